/** Letters whose mark is part of the letter, so that decomposing leaves it. */
const PLAIN: Record<string, string> = {
  ß: "ss",
  æ: "ae",
  Æ: "Ae",
  œ: "oe",
  Œ: "Oe",
  ø: "o",
  Ø: "O",
  ł: "l",
  Ł: "L",
  đ: "d",
  Đ: "D",
  ı: "i",
  ё: "е",
  Ё: "Е",
  ς: "σ",
};
const SPECIAL = new RegExp(`[${Object.keys(PLAIN).join("")}]`, "g");

/** In other scripts a mark makes another letter, so it stays. */
const ACCENTS =
  /(?<=[\p{sc=Latin}\p{sc=Greek}\p{sc=Hebrew}\p{sc=Arabic}])\p{Mn}+|\p{Default_Ignorable_Code_Point}/gu;

export function isAscii(text: string): boolean {
  return !/\P{ASCII}/u.test(text);
}

/** Removes accents and invisible characters, and keeps the case. */
export function foldAccents(text: string): string {
  if (isAscii(text)) return text;
  return text
    .normalize("NFKD")
    .replace(ACCENTS, "")
    .normalize("NFC")
    .replace(SPECIAL, (letter) => PLAIN[letter] ?? letter);
}

/** A final sigma is what lower-casing makes of the last Σ in a word. */
export function lowerCase(text: string): string {
  return text.toLowerCase().replaceAll("ς", "σ");
}
