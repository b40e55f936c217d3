import { stemmer as danish } from "@orama/stemmers/danish";
import { stemmer as dutch } from "@orama/stemmers/dutch";
import { stemmer as finnish } from "@orama/stemmers/finnish";
import { stemmer as french } from "@orama/stemmers/french";
import { stemmer as german } from "@orama/stemmers/german";
import { stemmer as hungarian } from "@orama/stemmers/hungarian";
import { stemmer as italian } from "@orama/stemmers/italian";
import { stemmer as norwegian } from "@orama/stemmers/norwegian";
import { stemmer as portuguese } from "@orama/stemmers/portuguese";
import { stemmer as romanian } from "@orama/stemmers/romanian";
import { stemmer as russian } from "@orama/stemmers/russian";
import { stemmer as spanish } from "@orama/stemmers/spanish";
import { stemmer as swedish } from "@orama/stemmers/swedish";
import { stemmer as turkish } from "@orama/stemmers/turkish";
import { stopwords as danishStops } from "@orama/stopwords/danish";
import { stopwords as dutchStops } from "@orama/stopwords/dutch";
import { stopwords as englishStops } from "@orama/stopwords/english";
import { stopwords as finnishStops } from "@orama/stopwords/finnish";
import { stopwords as frenchStops } from "@orama/stopwords/french";
import { stopwords as germanStops } from "@orama/stopwords/german";
import { stopwords as hungarianStops } from "@orama/stopwords/hungarian";
import { stopwords as italianStops } from "@orama/stopwords/italian";
import { stopwords as norwegianStops } from "@orama/stopwords/norwegian";
import { stopwords as portugueseStops } from "@orama/stopwords/portuguese";
import { stopwords as romanianStops } from "@orama/stopwords/romanian";
import { stopwords as russianStops } from "@orama/stopwords/russian";
import { stopwords as spanishStops } from "@orama/stopwords/spanish";
import { stopwords as swedishStops } from "@orama/stopwords/swedish";
import { stopwords as turkishStops } from "@orama/stopwords/turkish";
import { stem as porter2 } from "porter2";
import lexicon from "./english.json" with { type: "json" };
import { foldAccents } from "./folding.ts";

/** Takes words that are already folded and in lower case. */
export interface Language {
  stem(word: string): string;
  isStopWord(word: string): boolean;
}

export const IRREGULAR_FORMS: ReadonlyMap<string, string> = new Map(
  Object.entries(lexicon.irregular),
);

function english(word: string): string {
  const term = /^[a-z]+$/.test(word) ? porter2(word) : word;
  return IRREGULAR_FORMS.get(term) ?? term;
}

function language(
  stem: (word: string) => string,
  stopWords: string[],
): Language {
  const stops = new Set(stopWords.map(foldAccents));
  return {
    stem: (word) => (/^\p{L}+$/u.test(word) && stem(word)) || word,
    isStopWord: (word) => stops.has(word),
  };
}

export const LANGUAGES = {
  english: language(english, ["a", ...englishStops]),
  danish: language(danish, danishStops),
  dutch: language(dutch, dutchStops),
  finnish: language(finnish, finnishStops),
  french: language(french, frenchStops),
  german: language(german, germanStops),
  hungarian: language(hungarian, hungarianStops),
  italian: language(italian, italianStops),
  norwegian: language(norwegian, norwegianStops),
  portuguese: language(portuguese, portugueseStops),
  romanian: language(romanian, romanianStops),
  russian: language(russian, russianStops),
  spanish: language(spanish, spanishStops),
  swedish: language(swedish, swedishStops),
  turkish: language(turkish, turkishStops),
  none: language((word) => word, []),
};

export type LanguageName = keyof typeof LANGUAGES;
export const LANGUAGE_NAMES = Object.keys(LANGUAGES) as LanguageName[];
