// Lays a chart out with the Eclipse Layout Kernel: states in layers, and arrows at right angles with
// room kept for their labels.
import Elk from 'elkjs/lib/elk.bundled.js';
import type { ElkExtendedEdge, ElkNode, ElkShape } from 'elkjs/lib/elk-api.js';
import type { ChartConfig } from '../../actors/inspection/records.js';
import {
  TITLE_HEIGHT,
  type Arrow,
  type Box,
  type ChartLayout,
  type Point,
  type StateShape,
} from './geometry.js';
import { graphOf, legsOf } from './graph.js';
import { describeTransition, outlineOf, statesIn, type OutlineState } from './outline.js';
import { wiresOf, type Wire } from './wires.js';
import { bodyOf, sizeOf } from './wording.js';

/** The shape of the page's canvas on a laptop. */
const ASPECT = 1.2;
const MARGIN = 4;

const WHOLE = {
  'elk.json.shapeCoords': 'ROOT',
  'elk.json.edgeCoords': 'ROOT',
  'elk.padding': `[top=${MARGIN},left=${MARGIN},bottom=${MARGIN},right=${MARGIN}]`,
};

export async function layOut(config: ChartConfig): Promise<ChartLayout> {
  const root = outlineOf(config);
  const wires = wiresOf(root);
  const laidOut = await mostCompact(root, wires);
  const nodes = nodesIn(laidOut);
  const boxes = new Map(nodes.map((node) => [node.id, boxOf(node)]));
  const routes = new Map(nodes.flatMap(({ edges = [] }) => edges).map((edge) => [edge.id, edge]));
  const transitions = statesIn(root).flatMap((state) => state.transitions);
  const { width, height } = boxOf(laidOut);
  return {
    id: root.id,
    description: root.description ?? '',
    width,
    height,
    states: shapesOf(root, undefined, boxes),
    arrows: wires.map((wire) => arrowOf(wire, routes)),
    captions: Object.fromEntries(transitions.map((each) => [each.id, describeTransition(each)])),
  };
}

/** Turns one state after another on its side, and keeps each turn that lets the chart be shown larger. */
async function mostCompact(root: OutlineState, wires: readonly Wire[]): Promise<ElkNode> {
  const elk = new Elk.default();
  const attempt = async (
    across: readonly string[],
  ): Promise<{ across: readonly string[]; graph: ElkNode; cost: number }> => {
    const children = [graphOf(root, wires, new Set(across))];
    const graph = await elk.layout<ElkNode>({ id: '(whole)', layoutOptions: WHOLE, children });
    const { width, height } = boxOf(graph);
    // The area tells apart those whose longer side is alike.
    return {
      across,
      graph,
      cost: Math.max(width, ASPECT * height) + Math.sqrt(width * height) / 4,
    };
  };
  const containers = statesIn(root).flatMap(({ id, children }) =>
    children.length > 0 ? [id] : [],
  );
  let best = await attempt([]);
  // Round and round, until each has been tried since the last gain.
  for (let at = 0, untried = containers.length; untried > 0; at++, untried--) {
    const id = containers[at % containers.length] ?? '';
    const others = best.across.filter((other) => other !== id);
    const turned = await attempt(best.across.includes(id) ? others : [...others, id]);
    if (turned.cost < best.cost) [best, untried] = [turned, containers.length];
  }
  return best.graph;
}

function nodesIn(node: ElkNode): ElkNode[] {
  return [node, ...(node.children ?? []).flatMap(nodesIn)];
}

function rounded({ x = 0, y = 0 }: Partial<Point>): Point {
  return { x: Math.round(x), y: Math.round(y) };
}

function boxOf(shape: ElkShape): Box {
  const { width = 0, height = 0 } = shape;
  return { ...rounded(shape), width: Math.round(width), height: Math.round(height) };
}

function shapesOf(
  state: OutlineState,
  parent: OutlineState | undefined,
  boxes: ReadonlyMap<string, Box>,
): StateShape[] {
  const { id, name, path, children } = state;
  const box = boxes.get(id) ?? boxOf({});
  const lines = bodyOf(state);
  const body = { x: box.x, y: box.y + TITLE_HEIGHT - MARGIN, ...sizeOf(lines), lines };
  const shape = { ...box, id, name, path, kind: kindOf(state, parent), body };
  return [shape, ...children.flatMap((child) => shapesOf(child, state, boxes))];
}

function kindOf({ type, children }: OutlineState, parent?: OutlineState): StateShape['kind'] {
  if (type === 'final' || type === 'parallel') return type;
  if (children.length === 0) return 'leaf';
  return parent?.type === 'parallel' ? 'region' : 'compound';
}

function arrowOf(wire: Wire, routes: ReadonlyMap<string, ElkExtendedEdge>): Arrow {
  const { transitions, lines, isBackward } = wire;
  const edges = legsOf(wire).flatMap((leg) => routes.get(leg) ?? []);
  const points = edges
    .flatMap(({ sections = [] }) => sections)
    .flatMap(({ startPoint, bendPoints = [], endPoint }) => [startPoint, ...bendPoints, endPoint])
    .map(rounded);
  const [label] = edges.flatMap(({ labels = [] }) => labels);
  return {
    transitions,
    points: isBackward ? points.reverse() : points,
    label: label ? { ...boxOf(label), lines } : null,
  };
}
