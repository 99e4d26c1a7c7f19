export default {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  testPathIgnorePatterns: ['<rootDir>/test/(browser|deploy)/', '\\.slow\\.test\\.ts$'],
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023' } }] },
  // Many tests wait for processes and disks, so no core need be left to the runner.
  maxWorkers: '100%',
  // A worker keeps the modules of every file that it has run, and its collector slows with them.
  workerIdleMemoryLimit: '500MB',
  // No test measures time, so this only ends one that hangs.
  testTimeout: 90_000,
};
