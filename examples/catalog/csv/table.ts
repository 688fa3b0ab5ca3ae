import { CsvError, parse } from 'csv-parse/sync';

export interface Problem {
  line: number;
  reason: string;
}

export interface Table {
  /** The names of the columns, in lower case. */
  header: string[];
  rows: { line: number; cells: string[] }[];
  problems: Problem[];
}

/** The table whose header is the first line with a column among `anchors`, whatever its delimiter. */
export function readTable(text: string, anchors: string[]): Table | undefined {
  const lines = text.split('\n');
  for (const [index, line] of lines.slice(0, 100).entries()) {
    for (const delimiter of [',', ';', '\t', '|']) {
      const header = splitLine(line, delimiter)?.map((name) =>
        name
          .replace(/[\s_-]+/g, ' ')
          .trim()
          .toLowerCase(),
      );
      if (header && header.length > 1 && header.some((name) => anchors.includes(name)))
        return readRows(lines, index + 1, delimiter, header);
    }
  }
  return undefined;
}

function readRows(lines: string[], first: number, delimiter: string, header: string[]): Table {
  const table: Table = { header, rows: [], problems: [] };
  for (let index = first; index < lines.length;) {
    const line = index + 1;
    const { cells, length } = readRecord(lines, index, delimiter, header.length);
    index += length;
    if (!cells) table.problems.push({ line, reason: 'a quote is not closed' });
    else if (cells.slice(header.length).some(Boolean))
      table.problems.push({ line, reason: 'it has more cells than the header' });
    else if (cells.some(Boolean)) table.rows.push({ line, cells });
  }
  return table;
}

/** A quoted cell may span lines. Where that gives no sound record, only the first line is lost. */
function readRecord(lines: string[], index: number, delimiter: string, width: number) {
  const alone = { cells: splitLine(lines[index] ?? '', delimiter), length: 1 };
  if (alone.cells) return alone;
  for (let end = index, quotes = 0; end < lines.length; end++) {
    quotes += (lines[end] ?? '').split('"').length - 1;
    if (quotes % 2 === 1) continue;
    const cells = splitLine(lines.slice(index, end + 1).join('\n'), delimiter, false);
    return cells && !cells.slice(width).some(Boolean) ? { cells, length: end + 1 - index } : alone;
  }
  return alone;
}

/** A lenient reading takes a quote inside a cell, as in `12" pan`, for a character. */
function splitLine(line: string, delimiter: string, isLenient = true): string[] | undefined {
  try {
    const options = { delimiter, relax_quotes: isLenient, ltrim: delimiter !== '\t', record_delimiter: '\n' };
    const [cells = []] = line.includes('"') ? parse(line, options) : [line.split(delimiter)];
    return cells.map((cell) => cell.trim());
  } catch (error) {
    if (error instanceof CsvError) return undefined;
    throw error;
  }
}
