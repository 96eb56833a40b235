/** The number of the line that holds the UTF-16 `index`. A line ends in LF, CRLF or CR. */
export function lineAt(text: string, index: number): number {
  return text.slice(0, index).split(/\r\n?|\n/).length;
}

/** The text with LF for each line end. */
export function withLf(text: string): string {
  return text.replace(/\r\n?/g, "\n");
}
