/** What Tutti needs of a logger. A winston logger fits, and so does `console`. */
export interface Logger {
  error(message: string, details?: object): unknown;
  warn(message: string, details?: object): unknown;
  info(message: string, details?: object): unknown;
  debug(message: string, details?: object): unknown;
}
