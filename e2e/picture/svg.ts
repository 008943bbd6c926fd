export interface Exchange {
  /** Says why the command is run. */
  comment: string;
  command: string;
  output: string;
}

const CELL = { width: 8.4, height: 19 };
const MARGIN = 20;
const COLOURS = { background: "#161b22", comment: "#8b949e", command: "#7ee787", output: "#e6edf3" };

/** A terminal with these commands and their output. */
export function terminalSvg(exchanges: Exchange[]): string {
  const lines = exchanges
    .flatMap(({ comment, command, output }) => [
      { text: `# ${comment}`, fill: COLOURS.comment },
      { text: `$ ${command}`, fill: COLOURS.command },
      ...`${output}\n`.split("\n").map((text) => ({ text, fill: COLOURS.output })),
    ])
    .slice(0, -1);
  const width = Math.ceil(CELL.width * Math.max(...lines.map(({ text }) => text.length))) + 2 * MARGIN;
  const height = CELL.height * lines.length + 2 * MARGIN;
  const escaped = (text: string): string => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="13.8">`,
    `<rect width="${width}" height="${height}" rx="8" fill="${COLOURS.background}"/>`,
    ...lines.flatMap(({ text, fill }, row) =>
      text
        ? `<text x="${MARGIN}" y="${MARGIN + CELL.height * (row + 0.75)}" fill="${fill}" xml:space="preserve">${escaped(text)}</text>`
        : [],
    ),
    "</svg>\n",
  ].join("\n");
}
