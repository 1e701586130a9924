/** Takes valid JSON apart one level at a time, keeping what `JSON.parse` loses: digits, key order and repeated keys. */

/** The pieces between an array's or object's own commas and colons. */
function split(json: string): string[] {
  const pieces: string[] = [];
  let depth = 0;
  let from = 1;
  for (let index = 0; index < json.length; index++) {
    const character = json[index];
    if (character === '"') {
      while (++index < json.length && json[index] !== '"') if (json[index] === '\\') index++;
    } else if (character === '[' || character === '{') {
      depth++;
    } else if (character === ']' || character === '}') {
      depth--;
    } else if (depth === 1 && (character === ',' || character === ':')) {
      pieces.push(json.slice(from, index).trim());
      from = index + 1;
    }
  }
  const last = json.slice(from, -1).trim();
  if (last) pieces.push(last);
  return pieces;
}

export function jsonElements(array: string): string[] {
  return split(array);
}

export function jsonMembers(object: string): [name: string, value: string][] {
  const pieces = split(object);
  return pieces.flatMap((key, index) => (index % 2 ? [] : [[JSON.parse(key) as string, pieces[index + 1] ?? 'null']]));
}
