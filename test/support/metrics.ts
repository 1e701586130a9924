/** A scrape, as a map from each series, with its labels, to its value. */
export async function scrape(api): Promise<Map<string, number>> {
  const { status, text } = await api.get('/metrics');
  if (status !== 200) throw new Error(text);
  return new Map([...text.matchAll(/^([^#\n].*) (\S+)$/gm)].map(([, series, value]) => [series, Number(value)]));
}
