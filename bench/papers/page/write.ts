import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { opening } from './opening.js';
import { CHART_FOLDER, type Section } from './section.js';

/** Writes the page and its charts, and gives the page's path. */
export async function writePage(
  folder: string,
  sections: readonly Section[],
  isQuick: boolean,
): Promise<string> {
  const headlines = sections.flatMap((section) => section.headlines);
  const blocks = [opening(headlines, isQuick), ...sections].flatMap((section) => section.blocks);
  await mkdir(join(folder, CHART_FOLDER), { recursive: true });
  for (const [name, svg] of sections.flatMap(({ charts }) => [...charts])) {
    await writeFile(join(folder, CHART_FOLDER, name), svg);
  }
  // The project's own style, wherever the page goes.
  const style = await resolveConfig(import.meta.filename);
  const path = join(folder, 'papers.md');
  await writeFile(path, await format(blocks.join('\n\n'), { ...style, parser: 'markdown' }));
  return path;
}
