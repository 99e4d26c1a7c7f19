# Three nodes as a StatefulSet. docs/deploying.md says how to make the keys that it mounts.
apiVersion: v1
kind: ConfigMap
metadata:
  name: tutti
data:
  cluster.config.yaml: |
    name: production
    dataDir: /var/lib/tutti
    security: { keysDir: '${TUTTI_KEYS:-keys}' }
    retention: { maxBytes: 8GiB }
    nodes:
      - &pod
        id: tutti-0
        endpoint: tcp://tutti-0.tutti.${NAMESPACE}.svc:7401
        bind: 0.0.0.0
        http: 0.0.0.0:9401
      - { <<: *pod, id: tutti-1, endpoint: 'tcp://tutti-1.tutti.${NAMESPACE}.svc:7401' }
      - { <<: *pod, id: tutti-2, endpoint: 'tcp://tutti-2.tutti.${NAMESPACE}.svc:7401' }
---
apiVersion: v1
kind: Service
metadata:
  name: tutti
spec:
  clusterIP: None
  # No node is ready until they have found each other.
  publishNotReadyAddresses: true
  selector: { app: tutti }
  ports:
    - { name: peers, port: 7401 }
    - { name: clients, port: 8401 }
    - { name: http, port: 9401 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tutti
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: tutti }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tutti
spec:
  serviceName: tutti
  replicas: 3
  # A first start needs every acceptor. Updates still go one pod at a time.
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: tutti }
  template:
    metadata:
      labels: { app: tutti }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: { app: tutti }
      containers:
        - name: tutti
          image: tutti:0.1.0 # yours, from the Dockerfile beside this
          env:
            - name: TUTTI_NODE
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            - name: NAMESPACE
              valueFrom: { fieldRef: { fieldPath: metadata.namespace } }
            - { name: TUTTI_KEYS, value: /etc/tutti-keys }
          ports:
            - { name: peers, containerPort: 7401 }
            - { name: clients, containerPort: 8401 }
            - { name: http, containerPort: 9401 }
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: { cpu: '1', memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/tutti }
            - { name: public-keys, mountPath: /etc/tutti-keys/public }
            # Each pod is shown its own secret alone.
            - { name: secret-keys, mountPath: /etc/tutti-keys/secret, subPathExpr: $(TUTTI_NODE) }
            - { name: data, mountPath: /var/lib/tutti }
      volumes:
        - { name: config, configMap: { name: tutti } }
        - { name: public-keys, configMap: { name: tutti-public-keys } }
        - name: secret-keys
          secret:
            secretName: tutti-secret-keys
            defaultMode: 288 # 0440
            items:
              - { key: node.tutti-0.1.key, path: tutti-0/node.tutti-0.1.key }
              - { key: node.tutti-1.1.key, path: tutti-1/node.tutti-1.1.key }
              - { key: node.tutti-2.1.key, path: tutti-2/node.tutti-2.1.key }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 40Gi }
