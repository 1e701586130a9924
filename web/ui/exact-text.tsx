/** Control and format characters, but for tabs, line breaks and the joiners that scripts and emoji need. */
const INVISIBLE = /((?![\t\n\u200c]|\u200d|\r\n)[\p{Cc}\p{Cf}])/u;

const codeOf = (character: string): string =>
  `U+${(character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0')}`;

/** Marks characters that would hide, or that would turn 123 into 321. A copy still gets the text as it is. */
export function ExactText({ text }: { text: string }) {
  return text.split(INVISIBLE).map((part, index) =>
    index % 2 === 0 ? (
      part
    ) : (
      <bdi key={index} className="invisible" data-code={codeOf(part)}>
        {part}
      </bdi>
    ),
  );
}
