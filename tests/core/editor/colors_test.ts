import { equal, throws } from "node:assert/strict";
import { userColor } from "../../../core/editor/colors.ts";

Deno.test("hues go round the colour wheel", () => {
  const wheel = ["#ff0000", "#ffff00", "#00ff00", "#00ffff", "#0000ff", "#ff00ff", "#ff0000"];
  wheel.forEach((color, sixth) => equal(userColor(sixth / 6, { saturation: 1 }), color));
});

Deno.test("saturation, value and fade change the colour", () => {
  equal(userColor(0), "#ffa6a6");
  equal(userColor(0.25, { saturation: 0 }), "#ffffff");
  equal(userColor(7 / 12, { saturation: 0.5, value: 0.8 }), "#6699cc");
  equal(userColor(0, { alpha: 0.2 }), "#ffa6a633");
});

Deno.test("a palette with a number outside 0 to 1 is refused", () => {
  for (const palette of [{ saturation: 35 }, { value: -1 }, { alpha: NaN }, { alpha: "1" }]) {
    const message = new RegExp(Object.keys(palette)[0]);
    throws(() => userColor(0, palette), { code: "invalid-option", message });
  }
});
