/** `${NAME}` and `${NAME:-default}`, which stand for text within one value and never for YAML. */
import { quote } from '../core/text.js';

/** A doubled dollar sign escapes what follows. */
const REFERENCE = /\$\$\{|\$\{([A-Za-z_]\w*)(?::-([^{}\n]*))?\}|\$\{/g;
const BRACED = /\$\{([^{}\n]*)\}/g;

/** Noncharacters, which no text holds. */
const [OPEN, CLOSE] = ['\ufdd0', '\ufdd1'];

/** No value may be this long, so there is no need to build a longer one. */
const MAX_CHARACTERS = 8192;

export interface Substitution {
  readonly text: string;
  readonly variables: readonly string[];
  /** The cause and, after a semicolon, what to do. */
  readonly problem: string | undefined;
}

/** A variable's value is taken as it is, with no second pass. */
export function substitute(template: string): Substitution {
  const variables = new Set<string>();
  let problem: string | undefined;
  let added = 0;
  const text = template.replace(REFERENCE, (match, name?: string, fallback?: string) => {
    if (match === '$${') return '${';
    if (name === undefined) {
      problem ??= `${quote(template)} names no variable; write \${NAME}, or $\${ for the text "\${"`;
      return '';
    }
    variables.add(name);
    const set = Object.hasOwn(process.env, name) ? process.env[name] : undefined;
    const value = set === undefined || set === '' ? fallback : set;
    if (value === undefined) {
      const state = set === undefined ? 'not set' : 'empty';
      problem ??= `the variable ${quote(name)} is ${state}; set it, or write a default after ":-"`;
    }
    added += value?.length ?? 0;
    if (added > MAX_CHARACTERS) problem ??= `the variable ${quote(name)} is too long; shorten it`;
    return problem === undefined ? (value ?? '') : '';
  });
  return { text, variables: [...variables], problem };
}

/** The template that stands for this very text. */
export function literally(text: string): string {
  return text.replaceAll('${', () => '$${');
}

/** YAML would take the braces for its own within `{ }` or `[ ]`. No offset changes. */
export function hideBraces(yaml: string): string {
  return yaml.replace(BRACED, (_match, inside: string) => `$${OPEN}${inside}${CLOSE}`);
}

export function showBraces(scalar: string): string {
  return scalar.replaceAll(OPEN, '{').replaceAll(CLOSE, '}');
}
