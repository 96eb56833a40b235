type Preference = "name" | "hue" | "colors";

const PREFIX = "infinote.v1.";

/** What this tab chose last, or else what any tab did. */
export function recall(preference: Preference): string | undefined {
  try {
    const key = PREFIX + preference;
    return sessionStorage.getItem(key) ?? localStorage.getItem(key) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Keeps a choice for the next visit. */
export function remember(preference: Preference, value: string): void {
  try {
    for (const storage of [sessionStorage, localStorage]) {
      storage.setItem(PREFIX + preference, value);
    }
  } catch {
    // A browser may forbid storage; the page then asks again.
  }
}
