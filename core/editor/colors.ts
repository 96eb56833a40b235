import { InfinoteError } from "../errors.ts";

/** How a user's hue becomes a colour. Each number is from 0 to 1. */
export interface Palette {
  /** The S of HSV. Default: 0.35. */
  readonly saturation: number;
  /** The V of HSV: a dark theme wants less. Default: 1. */
  readonly value: number;
  /** The opacity: below 1 the colour fades into the editor's background. Default: 1. */
  readonly alpha: number;
}

/** Pale, opaque colours for black text. */
export const DEFAULT_PALETTE: Palette = Object.freeze({ saturation: 0.35, value: 1, alpha: 1 });

/** `base` with the numbers that `changes` gives. Throws if one is not from 0 to 1. */
export function adjustPalette(base: Palette, changes: Partial<Palette>): Palette {
  const { saturation = base.saturation, value = base.value, alpha = base.alpha } = changes;
  const palette = { saturation, value, alpha };
  for (const [name, number] of Object.entries(palette)) {
    if (typeof number !== "number" || !(number >= 0 && number <= 1)) {
      throw new InfinoteError("invalid-option", `The ${name} must be from 0 to 1, not ${number}`);
    }
  }
  return Object.freeze(palette);
}

/**
 * The colour for a hue from 0 to 1, as `#rrggbb`, or as `#rrggbbaa` if the palette fades it.
 *
 * @example
 * ```ts
 * import { equal } from "node:assert/strict";
 * import { userColor } from "./colors.ts";
 *
 * equal(userColor(1 / 3, { saturation: 1, alpha: 0.5 }), "#00ff0080");
 * ```
 */
export function userColor(hue: number, palette: Partial<Palette> = {}): string {
  const { saturation, value, alpha } = adjustPalette(DEFAULT_PALETTE, palette);
  const sextant = (hue - Math.floor(hue)) * 6;
  const channels = [5, 3, 1].map((shift) => {
    const turn = (shift + sextant) % 6;
    return value * (1 - saturation * Math.max(0, Math.min(turn, 4 - turn, 1)));
  });
  if (alpha < 1) channels.push(alpha);
  const hex = channels.map((channel) => Math.round(channel * 255).toString(16).padStart(2, "0"));
  return `#${hex.join("")}`;
}
