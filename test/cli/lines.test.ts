import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { withDoubts } from '../../cli/input/doubts.js';
import { readLines } from '../../cli/input/lines.js';

const NO_LIMIT = 1 << 20;

async function* streamOf(chunks: Iterable<Buffer>): AsyncGenerator<Buffer> {
  yield* chunks;
}

/** The lines as Latin-1, which shows every byte as itself, and the error that ended them. */
async function read(chunks: Iterable<Buffer>, limit = NO_LIMIT) {
  const lines: string[] = [];
  try {
    for await (const group of readLines(streamOf(chunks), limit)) {
      lines.push(...group.map((line) => line.toString('latin1')));
    }
    return { lines };
  } catch (error) {
    return { lines, error: (error as Error).message };
  }
}

function bytes(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}

function inChunksOf(size: number, input: Buffer): Buffer[] {
  const count = Math.ceil(input.length / size);
  return Array.from({ length: count }, (_, at) => input.subarray(at * size, (at + 1) * size));
}

const SAVED_AS: Record<string, (text: string) => Buffer> = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
};

describe('reading lines', () => {
  it('counts empty lines, and a last line without a newline', async () => {
    expect(await read([bytes('\none\n\ntwo')])).toEqual({ lines: ['', 'one', '', 'two'] });
  });

  it('finds no line in an empty input, or in a lone byte-order mark', async () => {
    expect(await read([])).toEqual({ lines: [] });
    for (const save of Object.values(SAVED_AS)) {
      expect(await read([save('')])).toEqual({ lines: [] });
    }
  });

  it('keeps bytes that are not UTF-8, the start of a mark among them', async () => {
    const { lines } = await read([bytes('\xef\xbb'), bytes('\ncaf\xe9\x00\xff\n')]);
    expect(lines).toEqual(['\xef\xbb', 'caf\xe9\x00\xff']);
    expect(await read([bytes('\xff')])).toEqual({ lines: ['\xff'] });
  });

  it('strips one carriage return before a line feed, and keeps any other', async () => {
    expect(await read([bytes('a\rb\r\r\nc\r')])).toEqual({ lines: ['a\rb\r', 'c\r'] });
  });

  it.each(Object.entries(SAVED_AS))('reads %s alike, however it is cut', async (_name, save) => {
    const line = fc.string({ unit: fc.constantFrom('a', ' ', 'é', '語', '😀', '\u0a0d') });
    const ends = fc.constantFrom('\n', '\r\n');
    const sizes = fc.integer({ min: 1, max: 9 });
    await fc.assert(
      fc.asyncProperty(fc.array(line), ends, sizes, async (lines, end, size) => {
        const input = save(lines.map((each) => each + end).join(''));
        const expected = lines.map((each) => Buffer.from(each).toString('latin1'));
        expect(await read(inChunksOf(size, input))).toEqual({ lines: expected });
      }),
    );
  });

  it('gives a short first line without waiting for more', async () => {
    async function* typed(): AsyncGenerator<Buffer> {
      yield bytes('\n');
      throw new Error('asked for more');
    }
    expect((await readLines(typed(), NO_LIMIT).next()).value).toHaveLength(1);
  });

  it('names the line of broken UTF-16, after giving those before it', async () => {
    const unpaired = Buffer.from('\ufeffone\ntw\ud800o\n', 'utf16le');
    const cutShort = Buffer.from('\ufeffone\ntwo', 'utf16le').subarray(0, -1);
    for (const input of [unpaired, cutShort]) {
      const error = expect.stringMatching(/^line 2 is not valid UTF-16LE/);
      expect(await read([input])).toEqual({ lines: ['one'], error });
    }
  });

  it('refuses UTF-32, whose mark begins like that of UTF-16', async () => {
    const { lines, error } = await read(inChunksOf(1, bytes('\xff\xfe\0\0a\0\0\0')));
    expect(lines).toEqual([]);
    expect(error).toMatch(/UTF-32/);
  });

  it.each([1, 100])('admits the limit and not a byte more, in chunks of %i', async (size) => {
    const error = expect.stringMatching(/^line 2 is longer than the limit of 4 bytes/);
    for (const input of ['1234\r\n12345\nlater\n', '1234\n12345', '1234\n1234\r']) {
      expect(await read(inChunksOf(size, bytes(input)), 4)).toEqual({ lines: ['1234'], error });
    }
  });

  it('stops reading a line as soon as it is too long', async () => {
    let given = 0;
    function* endless(): Generator<Buffer> {
      for (; ; given++) yield bytes('0123456789');
    }
    expect((await read(endless(), 100)).error).toMatch(/^line 1 /);
    expect(given).toBe(10);
  });
});

describe('doubts about the input', () => {
  it.each([
    ['one\r\ncaf\xc3\xa9\nlater\r\0\n', []],
    ['one\ntwo\ncaf\xe9\ncaf\xe9\n', [/^line 3 is not valid UTF-8/]],
    ['one\rtwo\r', [/^line 1 has a carriage return/]],
    ['a\0\r\0\n\0b\0', [/^line 1 has NUL bytes/]],
  ])('are raised once, and change nothing, for %j', async (input, expected) => {
    const chunks = inChunksOf(3, bytes(input));
    const warnings: string[] = [];
    const lines: string[] = [];
    const groups = readLines(streamOf(chunks), NO_LIMIT);
    for await (const group of withDoubts(groups, (text) => warnings.push(text))) {
      lines.push(...group.map((line) => line.toString('latin1')));
    }
    expect(warnings).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
    expect({ lines }).toEqual(await read(chunks));
  });
});
