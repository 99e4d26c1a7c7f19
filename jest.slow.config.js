import base from './jest.config.js';

export default { ...base, testMatch: ['**/*.slow.test.ts'], testPathIgnorePatterns: [] };
