// ESLint rules for the direction of imports. The layers are read from the table in docs/architecture.md, so the page
// and the check cannot disagree. Neither rule needs types, so both are cheap.
import { existsSync, readFileSync } from 'node:fs';
import { posix, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const root = fileURLToPath(new URL('..', import.meta.url));
const read = (path) => readFileSync(root + path, 'utf8');
const quoted = (text) => [...text.matchAll(/`(.+?)`/g)].map(([, name]) => name);

const layers = [...read('docs/architecture.md').matchAll(/^\| (`(?:src|libs|web)\b.*?)\|.*\|(.*)\|$/gm)]
  .flatMap(([, paths, allowed]) => quoted(paths).map((path) => ({ path, allowed: quoted(allowed) })))
  .sort((one, other) => other.path.length - one.path.length);

/** The start of a file's path that a path of the table matches. `*` stands for one folder. */
const startOf = (file, path) => new RegExp(`^${path.replace('*', '[^/]+')}(?=[/.]|$)`).exec(file)?.[0];

/** The file of ours that an import names, if it names one. */
function resolve(from, specifier) {
  const own = /^datalake-connector\/(.*)/.exec(specifier)?.[1];
  if (!own && !specifier.startsWith('.')) return undefined;
  const stem = own ? `libs/${own}` : posix.join(posix.dirname(from), specifier.replace(/\.js$/, ''));
  return ['.ts', '.tsx', '/index.ts'].map((ending) => stem + ending).find((file) => existsSync(root + file));
}

const importsIn = (file, text) =>
  ts.preProcessFile(text).importedFiles.flatMap(({ fileName, pos }) => {
    const target = resolve(file, fileName);
    return target ? { target, pos } : [];
  });

const targets = new Map();

/** The files through which `from` imports `goal`, if it does. Imports of types count. */
function chain(from, goal, seen = new Set()) {
  if (from === goal) return [goal];
  if (seen.has(from)) return undefined;
  seen.add(from);
  if (!targets.has(from)) targets.set(from, importsIn(from, read(from)));
  for (const { target } of targets.get(from)) {
    const rest = chain(target, goal, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

/** `faultOf` gives what is wrong with one import of a file, if anything. */
const rule = (faultOf) => ({
  create: (context) => ({
    Program() {
      const file = relative(root, context.filename).replaceAll(sep, '/');
      const imports = importsIn(file, context.sourceCode.text);
      targets.set(file, imports);
      for (const { target, pos } of imports) {
        const message = faultOf(file, target);
        if (message) context.report({ loc: context.sourceCode.getLocFromIndex(pos), message });
      }
    },
  }),
});

export const rules = {
  layers: rule((file, target) => {
    const layer = layers.find(({ path }) => startOf(file, path));
    if (!layer) return `${file} is in no layer of docs/architecture.md.`;
    const own = startOf(file, layer.path);
    if ([own, ...layer.allowed].some((path) => startOf(target, path))) return undefined;
    return `${own} may not import ${target}. See the layers in docs/architecture.md.`;
  }),
  'no-circles': rule((file, target) => {
    const circle = chain(target, file);
    return circle && `An import circle: ${[file, ...circle].join(' → ')}`;
  }),
};
