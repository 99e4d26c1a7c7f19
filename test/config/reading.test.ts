import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { chmodSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { loadConfig } from '../../config/load.js';
import { MAX_FILE_BYTES } from '../../config/read-file.js';
import { TuttiError } from '../../core/errors.js';
import { nodes, ONE_NODE, refusalOf, useFiles } from './files.js';

const { folder, load, refusal } = useFiles();

const CLEAN = `# 東京の群れ
name: Zürich 🎻
dataDir: logs
ordering:
  strategy: consensus # the default
timing: { heartbeat: 50ms }
${ONE_NODE}    roles: [acceptor, broadcaster]
`;

const utf16le = (text: string): Buffer => Buffer.from(text, 'utf16le');
const utf16be = (text: string): Buffer => utf16le(text).swap16();
const upper = (text: string): string => text.toUpperCase();

describe('files as people save them', () => {
  it.each<[string, string | Buffer]>([
    ['a byte-order mark', `\ufeff${CLEAN}`],
    ['UTF-16 LE and a mark', utf16le(`\ufeff${CLEAN}`)],
    ['UTF-16 BE and a mark', utf16be(`\ufeff${CLEAN}`)],
    ['UTF-16 LE and no mark', utf16le(CLEAN)],
    ['UTF-16 BE and no mark', utf16be(CLEAN)],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['CR', CLEAN.replaceAll('\n', '\r')],
    ['trailing spaces and tabs', CLEAN.replaceAll('\n', ' \t \n')],
    ['no-break spaces', CLEAN.replaceAll(' ', '\u00a0')],
    ['no last line end', CLEAN.trimEnd()],
    ['document markers', `%YAML 1.1\n---\n${CLEAN}---\n`],
    ['keys in capitals', CLEAN.replace(/\w+: |\w+:\n/g, upper)],
    ['words in capitals', CLEAN.replace(/consensus|ms|tcp|acceptor/g, upper)],
  ])('reads one with %s like a clean one', async (_, content) => {
    const config = await load(content);
    expect(config.name).toBe('Zürich 🎻');
    expect(config).toEqual(await load(CLEAN));
  });

  it('reads JSON, indented with tabs too', async () => {
    const file = { nodes: [{ id: 'a', endpoint: 'tcp://127.0.0.1:7401' }], timing: null };
    expect(await load(JSON.stringify(file, null, '\t'))).toEqual(await load(ONE_NODE));
  });

  it.each(['\n', '\r\n', '\r'])('names the line of a legacy code page, with %j', async (end) => {
    const text = `${ONE_NODE}name: Zürich\n`.replaceAll('\n', end);
    expect(await refusal(Buffer.from(text, 'latin1'))).toBe(
      'c.yaml:4: this line is not valid UTF-8; save the file as UTF-8',
    );
  });

  it('refuses UTF-16 that is cut short', async () => {
    expect(await refusal(utf16le(CLEAN).subarray(0, -1))).toBe(
      'c.yaml: the file is neither UTF-8 nor whole UTF-16; save the file as UTF-8',
    );
  });

  it('names the line of a control character', async () => {
    expect(await refusal(`${ONE_NODE}\0`)).toBe(
      'c.yaml:4: the character "\\u0000" is not text; remove it, or save the file as UTF-8',
    );
  });
});

describe('files that cannot be read', () => {
  it('names a missing file as it was given, and suggests making one', async () => {
    const path = relative(process.cwd(), join(folder(), 'none.yaml'));
    expect(await refusalOf(loadConfig(path))).toBe(
      `${path}: there is no such file; check the path, or run "tutti init" to write one`,
    );
  });

  it('says that a folder is one', async () => {
    expect(await refusalOf(loadConfig(folder()))).toBe(
      `${folder()}: this is a folder; name the cluster file inside it`,
    );
  });

  // Permissions do not bind root.
  (process.getuid?.() === 0 ? it.skip : it)('says when permission is lacking', async () => {
    const path = join(folder(), 'secret.yaml');
    writeFileSync(path, ONE_NODE);
    chmodSync(path, 0);
    expect(await refusalOf(loadConfig(path))).toBe(
      `${path}: this user may not read the file; check its permissions`,
    );
  });

  it("passes on the system's reason for any other failure", async () => {
    const path = join(folder(), 'loop.yaml');
    symlinkSync(path, path);
    expect(await refusalOf(loadConfig(path))).toContain(`${path}: the file cannot be read (ELOOP`);
  });

  it.each(['', ' \n', '\ufeff', '# soon\n', '---\n'])('says that %j is empty', async (text) => {
    expect(await refusal(text)).toBe(
      'c.yaml: the file is empty; list the nodes, or remove it and run "tutti init"',
    );
  });
});

describe('YAML', () => {
  it('follows anchors, aliases and merge keys, whose own keys win in any case', async () => {
    const config = await load(`nodes:
  - &first { id: a, endpoint: tcp://localhost:1, domain: eu, topics: &shop [orders] }
  - { ID: b, <<: *first, endpoint: tcp://localhost:2 }
  - { <<: [{ domain: us }, *first], id: c, endpoint: tcp://localhost:3, topics: *shop }`);
    expect(config.nodes.map(({ id, domain, topics }) => [id, domain, topics])).toEqual([
      ['a', 'eu', ['orders']],
      ['b', 'eu', ['orders']],
      ['c', 'us', ['orders']],
    ]);
  });

  it('places an inherited problem at the node that inherits it', async () => {
    const text = 'nodes:\n  - &a { id: a, endpoint: tcp://localhost:1 }\n  - { <<: *a, id: b }';
    expect(await refusal(text)).toMatch(/^c\.yaml:3: endpoint "tcp:\/\/localhost:1" is already/);
  });

  const again = 'is already set on line 2; remove one, or start a new entry of a list with "- "';
  const noAnchor = 'names no anchor that ends before it; define one, or put the value in quotes';

  it.each([
    ['\tdomain: eu', 'this line is indented with a tab; YAML allows only spaces'],
    ['  \tdomain: eu', 'this line is indented with a tab; YAML allows only spaces'],
    ['<<<<<<< HEAD\nname: a\n=======', 'a merge conflict starts here; resolve it'],
    ['    id: b', `the key "id" ${again}`],
    ['    ID: b', `the key "ID" ${again}`],
    ['---\nname: b', 'a second YAML document starts here; remove the "---", or split the file'],
    ['name: "a\ndataDir: b\ntiming:', 'a quote opens here and is never closed; close it'],
    ['name: *b', `the alias "*b" ${noAnchor}`],
    ['name: &b [*b]', `the alias "*b" ${noAnchor}`],
    ['<<: b', '"<<" merges only sections; give it an alias of one, such as *first'],
    ['name: !env NAME', '"!env" is read as a YAML tag; put the value in quotes'],
    ['name: {{ name }}', 'a key must be a word; put a value that has braces in quotes'],
    [
      'name: @b',
      'this is not valid YAML (Plain value cannot start with reserved character @); ' +
        'put the value in quotes',
    ],
    [
      '    domain:eu',
      'this is not valid YAML (Implicit map keys need to be followed by map values); ' +
        'check the indentation, and put a space after each colon',
    ],
  ])('refuses %j at its line', async (lines, message) => {
    expect(await refusal(`${ONE_NODE}${lines}\n`)).toBe(`c.yaml:4: ${message}`);
  });

  it('names both lines of a code fence, though parsing stops before the second', async () => {
    expect(await refusal(['```yaml', `${CLEAN}\`\`\``].join('\n'))).toBe(
      'c.yaml:1: this line is a Markdown code fence; remove it\n' +
        'c.yaml:12: this line is a Markdown code fence; remove it',
    );
  });

  it('leaves stack traces on after it has refused a file', async () => {
    const before = Error.stackTraceLimit;
    await refusal('[');
    expect(Error.stackTraceLimit).toBe(before);
  });
});

describe('messages', () => {
  it.each([
    ['ordering: { strategy: causal, uniform: false }', 'uniform', '"causal", "fifo" or "reliable"'],
    ['ordering: { delay: 5ms }', 'delay', '"timed"'],
    ['maxAge: 7d', 'maxAge', '"retention"'],
  ])('tells where the key of %j belongs', async (line, key, homes) => {
    expect(await refusal(`${line}\n${ONE_NODE}`)).toBe(
      `c.yaml:1: unknown key "${key}"; put it under ${homes}`,
    );
  });

  it('lists problems one a line, in the order of the lines', async () => {
    expect(await refusal(`${ONE_NODE}    roles:\n      - boss\nnmae: x\ndurability: ram\n`)).toBe(
      'c.yaml:5: unknown role "boss"; use "acceptor" or "broadcaster"\n' +
        'c.yaml:6: unknown key "nmae"; did you mean "name"?\n' +
        'c.yaml:7: unknown durability "ram"; did you mean "memory"?',
    );
  });

  it('stops after ten', async () => {
    const first = Array.from({ length: 10 }, (_, index) => {
      return `c.yaml:${index + 2}: unknown key "topic"; did you mean "topics"?`;
    });
    const message = await refusal(nodes(50, () => 'topic: x'));
    expect(message.split('\n')).toEqual([...first, 'There are more problems; mend these first.']);
  });

  it("escapes the user's text, and cuts it short", async () => {
    expect(
      await refusal(`durability: "\\e[2J\\n\\u202e"\nsecurity: ${'x'.repeat(999)}\n${ONE_NODE}`),
    ).toBe(
      'c.yaml:1: unknown durability "\\u001b[2J\\n\\u202e"; use "fsync" or "memory"\n' +
        `c.yaml:2: unknown security "${'x'.repeat(80)}..."; write "{ keysDir: keys }" or "none"`,
    );
    expect(await refusalOf(loadConfig('a\nb'))).toMatch(/^a\\u000ab: there is no such file/);
  });

  it('answers any damage to a file with a cluster or a placed, printable refusal', async () => {
    const piece = fc.constantFrom(...'\n\t :-,[]{}&*!|>"\'#%?\\\x1b', '<<: ', '---\n', '');
    const edits = fc.array(fc.tuple(fc.nat(CLEAN.length), fc.nat(4), piece), { maxLength: 4 });
    const property = fc.asyncProperty(edits, async (changes) => {
      let text = CLEAN;
      for (const [at, cut, put] of changes) text = text.slice(0, at) + put + text.slice(at + cut);
      const outcome = await load(text).catch((error: unknown) => error);
      if (!(outcome instanceof TuttiError)) return expect(outcome).toHaveProperty('nodes');
      for (const line of outcome.message.split('\n')) {
        expect(line).toMatch(/c\.yaml:[1-9]\d*: \P{Cc}+; \P{Cc}+$/u);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

describe('limits', () => {
  it('takes 20,000 nodes', async () => {
    const config = await load(nodes(20_000, (index) => `address: 0.${index}`));
    expect(config.nodes).toHaveLength(20_000);
    expect(config.nodes.at(-1)).toMatchObject({ id: 'n19999', address: [0, 19_999] });
  });

  it('takes a file of the largest size, and refuses one byte more', async () => {
    const largest = `${ONE_NODE}#`.padEnd(MAX_FILE_BYTES, 'x');
    expect((await load(largest)).nodes).toHaveLength(1);
    expect(await refusal(`${largest}x`)).toBe(
      'c.yaml: the file is larger than 8MiB; check that it is the cluster file',
    );
  });

  it('refuses an alias bomb', async () => {
    const levels = Array.from({ length: 30 }, (_, level) => {
      return `l${level + 1}: &l${level + 1} [${`*l${level}, `.repeat(10)}]\n`;
    });
    expect(await refusal(`l0: &l0 boom\n${levels.join('')}`)).toBe(
      'c.yaml:8: the aliases expand to more than a cluster file may hold; use fewer',
    );
  });

  it.each(['[', '{a: ', '- '])('refuses endless nesting of %j', async (opening) => {
    expect(await refusal(opening.repeat(100_000))).toBe(
      'c.yaml:1: values are nested more than 32 deep; check that it is the cluster file',
    );
  });
});
