// Writes api-report.txt: all that programs and scripts may rely on, as built. With --check it writes
// nothing, and fails if the report differs. A line that a change removes from it breaks a promise.
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import ts from 'typescript';
import { freePorts } from '../dist/cli/processes/ports.js';
import { createProgram } from '../dist/cli/program.js';
import { startNode } from '../dist/index.js';

process.chdir(join(import.meta.dirname, '..'));
const REPORT = 'api-report.txt';

/** The exports, and every declaration of ours that their types lead to. */
function library() {
  const entry = resolve('dist/index.d.ts');
  const options = { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, types: [] };
  const program = ts.createProgram([entry], options);
  const checker = program.getTypeChecker();
  const printer = ts.createPrinter({ removeComments: true });
  const exported = checker.getExportsOfModule(
    checker.getSymbolAtLocation(program.getSourceFile(entry)),
  );
  const texts = new Map();

  function follow(alias) {
    const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
    for (const declaration of symbol.declarations ?? []) {
      const statement = ts.isVariableDeclaration(declaration)
        ? declaration.parent.parent
        : declaration;
      const file = statement.getSourceFile();
      const isOurs = file.fileName.startsWith(resolve('dist')) && statement.parent === file;
      if (!isOurs || texts.has(statement)) continue;
      const text = printer.printNode(ts.EmitHint.Unspecified, statement, file);
      // A union takes a line for each member, so that a change shows which.
      const spread = ts.isTypeAliasDeclaration(statement)
        ? text.replaceAll(" | '", "\n    | '")
        : text;
      texts.set(statement, [symbol.name, spread.replace(/^(export )?(declare )?/, '')]);
      visit(statement);
    }
  }

  function visit(node) {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol) follow(symbol);
    ts.forEachChild(node, visit);
  }

  exported.forEach(follow);
  const names = exported.map(({ name }) => name);
  return [...texts.values()]
    .sort(([left], [right]) => Number(left > right) - Number(left < right))
    .map(([name, text]) => (names.includes(name) ? `export ${text}` : text));
}

function commands() {
  const program = createProgram();
  return [program, ...program.commands].flatMap((command) => {
    const name = command === program ? 'tutti' : `tutti ${command.name()}`;
    const options = command.options
      .filter(({ hidden }) => !hidden)
      .map(({ flags, argChoices = [], envVar }) =>
        ['   ', flags, argChoices.join('|'), envVar && `$${envVar}`].filter(Boolean).join(' '),
      );
    return [`${name} ${command.usage()}`, ...options];
  });
}

async function metrics() {
  const [peers, clients, http] = (await freePorts(3)).map((port) => `127.0.0.1:${port}`);
  const nodes = [{ id: 'a', endpoint: `tcp://${peers}`, clientEndpoint: `tcp://${clients}`, http }];
  const node = await startNode({ config: { durability: 'memory', nodes }, id: 'a' });
  try {
    const text = await (await fetch(`http://${http}/metrics`)).text();
    return text.match(/(?<=^# TYPE )tutti_.*/gm).sort();
  } finally {
    await node.stop();
  }
}

const sections = { Library: library(), Commands: commands(), Metrics: await metrics() };
const report = Object.entries(sections)
  .map(([title, lines]) => `# ${title}\n\n${lines.join('\n')}\n`)
  .join('\n');

if (!process.argv.includes('--check')) writeFileSync(REPORT, report);
else if (report !== readFileSync(REPORT, 'utf8')) {
  console.error(`The interface differs from ${REPORT}. Run "npm run api", and read the diff.`);
  process.exitCode = 1;
}
