// Only for advice: a file is never read in an encoding that was guessed.
import { Buffer } from "node:buffer";
import { findFileCodec, unlessRefused } from "./file_codecs.ts";

/** The letters beyond ASCII of some languages, and the encodings that they come in. */
interface Writing {
  /** The commonest first. */
  encodings: string[];
  /** For each language, its frequent letters in lower case. */
  languages: string[];
  /** The rest of a script other than Latin. */
  script?: RegExp;
}

const WESTERN = ["éèàêçùâîôûëïœ", "äöüß", "áéíóúñü", "ãõçáéíóúâêôà", "àèéìòóùçíú", "åäöé", "æøåé"];

// In a tie, the first wins.
const WRITINGS: Writing[] = [
  { encodings: ["windows-1252"], languages: [...WESTERN, "áéíóúýþæöð", "äöõüšž"] },
  {
    encodings: ["windows-1250", "iso-8859-2"],
    languages: ["ąćęłńóśźż", "áčďéěíňřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"],
  },
  { encodings: ["windows-1254"], languages: ["çğıİöşüâ"] },
  { encodings: ["windows-1257"], languages: ["ąčęėįšųūž", "āčēģīķļņšūž"] },
  { encodings: ["iso-8859-15", "macintosh"], languages: WESTERN },
  {
    encodings: ["windows-1251", "koi8-r", "ibm866", "koi8-u", "iso-8859-5", "x-mac-cyrillic"],
    languages: ["оеаинтсрвлкмдпяы", "оаниівтерскдлумя"],
    script: /[а-яёєіїґўђјљњћџ]/i,
  },
  {
    encodings: ["windows-1253", "iso-8859-7"],
    languages: ["αοτεινσρηπςμκάέί"],
    script: /\p{sc=Greek}/u,
  },
  { encodings: ["windows-1255"], languages: ["יוהלאתמרבנשם"], script: /[א-ת]/ },
  { encodings: ["windows-1256", "iso-8859-6"], languages: ["اليمونرتبةعد"], script: /[،-ْپچژگک]/ },
  { encodings: ["windows-874"], languages: ["านรอกเ่้งมัยลวดี"], script: /\p{sc=Thai}/u },
  {
    encodings: ["shift_jis", "euc-jp"],
    languages: [
      "のにはをたがでてとしれさいるなかますせんっもこりらくきあうーンスルトイッリクラ日本語",
    ],
    script: /[\p{sc=Han}ぁ-ヶ]/u,
  },
  {
    encodings: ["gb18030"],
    languages: [
      "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后作里用行所家种事成方多经么去法学如都同现当没动面起看定天分还进好小部其些主样理心本前开但因只从想实文件无数名",
    ],
    script: /\p{sc=Han}/u,
  },
  {
    encodings: ["big5"],
    languages: [
      "的一是不了在人有我他這個們中來上大為和國地到以說時要就出會可也你對生能而子那得於著下自之年過發後作裡用行所家種事成方多經麼去法學如都同現當沒動面起看定天分還進好小部其些主樣理心本前開但因只從想實文件無數名",
    ],
    script: /\p{sc=Han}/u,
  },
  {
    encodings: ["euc-kr"],
    languages: [
      "이다는의에을를가고하지한로서기은도사자리시으어대수나인그정아있일적해들라니습합요세안없용",
    ],
    script: /[가-힣]/,
  },
];

const SAMPLE_BYTES = 8192;
const PUNCTUATION = /[“”„‘«»€£¥°•©®™§¿¡×½ºª±µ²№]/;
/** These may also stand between two letters. */
const JOINERS = /[’–—…·\xa0\u3000-\u3011！（），：；？]/;
const LETTER = /\p{L}/u;

/** The encodings in which `bytes` could be text, the likeliest first, each with that text. */
export function likelyEncodings(bytes: Uint8Array): { encoding: string; text: string }[] {
  const sample = linesBeyondAscii(bytes);
  const readings = WRITINGS.flatMap((writing) =>
    writing.encodings.flatMap((encoding, rank) => {
      const text = unlessRefused(() => findFileCodec(encoding).decode(sample));
      if (text === undefined || /[\x80-\x9f]/.test(text)) return [];
      const scores = writing.languages.map((letters) => plausibility(text, letters, writing));
      return [{ encoding, text, score: Math.max(...scores) - rank / 100 }];
    })
  );
  return readings.sort((first, second) => second.score - first.score)
    .filter(({ text }, index) => readings.findIndex((other) => other.text === text) === index);
}

/** The Unicode encoding with units of 16 or 32 bits in which unmarked `bytes` look like text. */
export function likelyWideEncoding(bytes: Uint8Array): string | undefined {
  const sample = bytes.subarray(0, SAMPLE_BYTES);
  const zeros = [0, 0];
  sample.forEach((byte, index) => zeros[index % 2] += byte === 0 ? 1 : 0);
  // The high byte of a blank, a digit or a Latin letter is 0.
  const order = zeros[0] > zeros[1] ? ["be", "le"] : ["le", "be"];
  return [32, 16].flatMap((bits) => order.map((end) => `utf-${bits}${end}`)).find((encoding) => {
    const text = unlessRefused(() => findFileCodec(encoding).decode(bytes))?.slice(0, SAMPLE_BYTES);
    // deno-lint-ignore no-control-regex
    if (text === undefined || /[\0-\x06\x0e-\x19\p{Cn}\p{Co}]/u.test(text)) return false;
    return /[\r\n]|[ -~].*[ -~]/.test(text) || zeros[0] + zeros[1] > sample.length / 4;
  });
}

/** Whole lines, as no character of these encodings has a byte of a line end in it. */
function linesBeyondAscii(bytes: Uint8Array): Uint8Array {
  const all = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
  let sample = "";
  for (const [line] of all.matchAll(/[^\r\n]+/g)) {
    if (/[\x80-\xff]/.test(line)) sample += `${line}\n`;
    if (sample.length > SAMPLE_BYTES) break;
  }
  // Nor that of a blank.
  const end = sample.indexOf(" ", SAMPLE_BYTES);
  return Buffer.from(end < 0 ? sample : sample.slice(0, end), "latin1");
}

/** About 1 for each byte beyond ASCII that looks right for the language, and less for the others. */
function plausibility(text: string, letters: string, { script }: Writing): number {
  let score = 0;
  for (const { 0: character, index } of text.slice(0, 4 * SAMPLE_BYTES).matchAll(/\P{ASCII}/gu)) {
    const [before, after] = [text[index - 1] ?? " ", text[index + character.length] ?? " "];
    const isFrequent = letters.includes(character) || letters.includes(character.toLowerCase());
    const isUpper = /\p{Lu}/u.test(character);
    if (character >= "\u3000") {
      // Two bytes, and no blanks between words.
      if (/[a-z]/i.test(before + after)) score += isFrequent ? 0.5 : -0.5;
      else if (isFrequent || JOINERS.test(character)) score += 3.2;
      else score += script?.test(character) ? 1.5 : -1;
    } else if (JOINERS.test(character)) score += 0.8;
    else if (PUNCTUATION.test(character)) {
      score += LETTER.test(before) && LETTER.test(after) ? -1 : 1;
    } else if (isUpper && /\p{Ll}/u.test(before)) score -= 2;
    else if (script) {
      if (/[a-z]/i.test(before + after) || !script.test(character)) score -= 1;
      else if (!/[\p{L}\p{M}]/u.test(before + after)) score += 0.4;
      else score += (isFrequent ? 1.25 : 0.3) - (isUpper ? 0.3 : 0);
    } else if (!isFrequent) score -= LETTER.test(character) ? 0.3 : 1;
    else score += /^\P{ASCII}+$/u.test(before + after) ? -0.5 : isUpper ? 0.8 : 1;
  }
  return score;
}
