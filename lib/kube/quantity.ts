const FACTORS: Record<string, number> = {
  "": 1,
  n: 1e-9,
  u: 1e-6,
  m: 1e-3,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  T: 1e12,
  P: 1e15,
  E: 1e18,
  Ki: 2 ** 10,
  Mi: 2 ** 20,
  Gi: 2 ** 30,
  Ti: 2 ** 40,
  Pi: 2 ** 50,
  Ei: 2 ** 60,
};

/** The value of a quantity such as `500m` or `10Gi`; NaN for anything else. */
export function parseQuantity(quantity: string | number): number {
  const [, digits, suffix = ""] =
    /^([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)([a-zA-Z]*)$/.exec(String(quantity)) ?? [];
  return Number(digits) * (FACTORS[suffix] ?? NaN);
}

export function formatBytes(bytes: number): string {
  const unit = ["Ti", "Gi", "Mi", "Ki"].find((suffix) => bytes >= parseQuantity(`1${suffix}`)) ?? "";
  return `${Number((bytes / parseQuantity(`1${unit}`)).toFixed(1))} ${unit}B`;
}
