const LOCALE = 'en-US';

export function fixed(value: number, decimals = 0): string {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString(LOCALE, digits);
}

/** Only the whole is shown as 100%, and only nothing as 0%. */
export function percent(share: number, decimals = 0): string {
  if (share === 0 || share === 1) return `${100 * share}%`;
  const least = 10 ** -decimals;
  const shown = fixed(100 * share, decimals);
  if (shown === fixed(100, decimals)) return `>${fixed(100 - least, decimals)}%`;
  return shown === fixed(0, decimals) ? `<${fixed(least, decimals)}%` : `${shown}%`;
}

export function seconds(durationMs: number, decimals = 1): string {
  return `${fixed(durationMs / 1000, decimals)} s`;
}
