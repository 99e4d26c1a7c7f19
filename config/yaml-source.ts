/**
 * Turns YAML into plain data, and remembers the line of each key. The library's own conversion
 * forgets lines, searches the whole document for each alias, and cannot merge keys that differ in
 * letter case.
 */
import { isAlias, isMap, isScalar, isSeq } from 'yaml';
import type { Alias, ParsedNode, Scalar, YAMLMap, YAMLSeq } from 'yaml';
import { quote } from '../core/text.js';
import { foldCase, isSection } from './keys.js';
import { refusal, refusalOfAll } from './problems.js';
import type { Finding, KeyPath, Place, Source } from './problems.js';
import { MAX_FILE_BYTES } from './read-file.js';
import { hideBraces, showBraces } from './variables.js';
import { parseYaml, type PlaceOf } from './yaml-syntax.js';

const MERGE_KEY = '<<';
const HARMLESS_TAGS = /^tag:yaml\.org,2002:(str|int|float|bool|map|seq|merge)$/;

/** With its aliases written out, a file must still be about as small as any other. */
const MAX_EXPANDED_SIZE = 2 * MAX_FILE_BYTES;
/** What a value adds to that size, besides its text. */
const VALUE_SIZE = 8;

/** Where a value stands, and its parts by index or by folded key. An alias has no parts. */
interface Outline {
  readonly offset: number;
  parts?: Map<PropertyKey, Outline>;
}

export function yamlSource(text: string, file: string, folder: string): Source {
  const { root, placeOf } = parseYaml(hideBraces(text), file);
  const outline: Outline = { offset: root.range[0] };
  const converter = new Converter(placeOf);
  const data = converter.convert(root, outline);
  if (converter.findings.length > 0) throw refusalOfAll(converter.findings);
  return { data, folder, locate: (path): Place => placeOf(nearest(outline, path).offset) };
}

/** A key that is absent or inherited is placed at the section that would hold it. */
function nearest(root: Outline, path: KeyPath): Outline {
  let outline = root;
  for (const key of path) {
    const part = outline.parts?.get(typeof key === 'string' ? foldCase(key) : key);
    if (part === undefined) break;
    outline = part;
  }
  return outline;
}

class Converter {
  readonly findings: Finding[] = [];
  readonly #placeOf: PlaceOf;
  readonly #anchors = new Map<string, { value: unknown; size: number }>();
  #size = 0;

  constructor(placeOf: PlaceOf) {
    this.#placeOf = placeOf;
  }

  convert(node: ParsedNode | null, outline: Outline): unknown {
    if (node === null) return null;
    if (isAlias(node)) return this.#alias(node);
    if (node.tag !== undefined && !HARMLESS_TAGS.test(node.tag)) {
      this.#report(node, `${quote(node.tag)} is read as a YAML tag; put the value in quotes`);
    }
    const sizeBefore = this.#size;
    this.#size += VALUE_SIZE;
    const value = this.#content(node, outline);
    if (node.anchor !== undefined) {
      this.#anchors.set(node.anchor, { value, size: this.#size - sizeBefore });
    }
    return value;
  }

  #content(node: Exclude<ParsedNode, Alias>, outline: Outline): unknown {
    if (isMap(node)) return this.#section(node, outline);
    return isSeq(node) ? this.#list(node, outline) : this.#scalar(node);
  }

  #scalar({ source, type }: Scalar.Parsed): string | null {
    this.#size += source.length;
    if (type === 'QUOTE_DOUBLE' || type === 'QUOTE_SINGLE') return showBraces(source);
    // YAML keeps wide spaces and the line end of a block, which nobody means.
    return showBraces(source).trim() || null;
  }

  #list(node: YAMLSeq.Parsed, outline: Outline): unknown[] {
    const parts = new Map<PropertyKey, Outline>();
    outline.parts = parts;
    return node.items.map((item, index) => {
      const part = { offset: item.range[0] };
      parts.set(index, part);
      return this.convert(item, part);
    });
  }

  #section(node: YAMLMap.Parsed, outline: Outline): object {
    const parts = new Map<PropertyKey, Outline>();
    outline.parts = parts;
    const entries = new Map<string, [string, unknown]>();
    for (const pair of node.items) {
      const part = { offset: pair.key.range[0] };
      const key = this.convert(pair.key, { ...part });
      const value = this.convert(pair.value, part);
      if (typeof key !== 'string') {
        this.#report(pair.key, 'a key must be a word; put a value that has braces in quotes');
        continue;
      }
      const folded = foldCase(key);
      const earlier = parts.get(folded);
      if (earlier !== undefined) {
        const { rank: line } = this.#placeOf(earlier.offset);
        const advice = 'remove one, or start a new entry of a list with "- "';
        this.#report(pair.key, `the key ${quote(key)} is already set on line ${line}; ${advice}`);
        continue;
      }
      parts.set(folded, part);
      if (key === MERGE_KEY && isScalar(pair.key)) this.#merge(pair.key, value, entries);
      else entries.set(folded, [key, value]);
    }
    return Object.fromEntries(entries.values());
  }

  /** A section's own keys win over merged ones, and earlier merged ones over later. */
  #merge(key: ParsedNode, value: unknown, entries: Map<string, [string, unknown]>): void {
    for (const section of [value].flat()) {
      if (!isSection(section)) {
        this.#report(key, '"<<" merges only sections; give it an alias of one, such as *first');
        return;
      }
      for (const entry of Object.entries(section)) {
        const folded = foldCase(entry[0]);
        if (!entries.has(folded)) entries.set(folded, entry);
      }
    }
  }

  #alias(node: Alias.Parsed): unknown {
    const { label } = this.#placeOf(node.range[0]);
    const anchor = this.#anchors.get(node.source);
    if (anchor === undefined) {
      const cause = `the alias ${quote(`*${node.source}`)} names no anchor that ends before it`;
      throw refusal(label, `${cause}; define one, or put the value in quotes`);
    }
    this.#size += anchor.size;
    if (this.#size > MAX_EXPANDED_SIZE) {
      throw refusal(label, 'the aliases expand to more than a cluster file may hold; use fewer');
    }
    return anchor.value;
  }

  #report(node: ParsedNode, message: string): void {
    this.findings.push({ place: this.#placeOf(node.range[0]), message });
  }
}
