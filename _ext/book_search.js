// Ranks the pages that book_search.py lists in BOOK_PAGES, in place of Sphinx's own search.
// It is not in _static/, whose scripts go on every page.
(() => {
  // What a page earns for having the query, as a phrase, in each place.
  const POINTS = { glossary: 100, title: 50, bold: 36, heading: 26, box: 18, text: 4 };
  const SYNONYM = 0.4; // the worth of a glossary's other name for the query
  const SCATTERED = 0.2; // of the query's words, when they are not together
  const DEFINED_EARLIER = 0.5; // of a bold term that an earlier lesson also has
  const GUIDE = 0.4; // of a page that points to the lessons, such as a chapter's introduction

  const SMALL_WORDS = /^(an|and|are|do|does|for|how|i|in|is|of|the|to|what|why|with)$/;
  const KENDALL = /^(gi|ph|[mgd]|[eh][k\d])(gi|ph|[mgd]|[eh][k\d])(\d+|inf|[ckmns])(\d+|[ckmn])?$/;
  const stemmer = new Stemmer();
  const stems = new Map();

  // One spelling for all the ways to write a word: GI/M/m and G/M/c, or -ise and -ize.
  function stem(word) {
    const [, arrivals, service, servers, room = ""] = KENDALL.exec(word) ?? [];
    if (arrivals) {
      const places = /^[a-z]$/.test(room) ? (room === servers ? "c" : "k") : room;
      return (arrivals + service).replaceAll("gi", "g") + servers.replace(/^[a-z]$/, "c") + places;
    }
    const british = word.replace(/([iy])z(?=[aei])/, "$1s").replace(/(?<=...)our/, "or");
    return stemmer.stemWord(british).replace(/(?<=...)e$/, "");
  }

  function words(text) {
    const plain = text
      .normalize("NFKD")
      .toLowerCase()
      .replace(/\p{M}|['’‘ʼ`]/gu, "")
      .replace(/∞|\binf(?:ty|inity)\b/g, "inf")
      .replace(/\b[a-z]\w{0,2}(?: ?\/ ?(?:inf|\w{1,2})\b){2,}/g, (name) => name.replace(/[ /_]/g, ""));
    return (plain.match(/[\p{L}\p{N}]+/gu) ?? [])
      .filter((word) => !SMALL_WORDS.test(word))
      .map((word) => stems.get(word) ?? stems.set(word, stem(word)).get(word));
  }

  // A phrase is its words run together, so that "inter-arrival" finds "interarrival".
  function count(phrase, list) {
    let found = 0;
    for (let first = 0; first < list.length; first++) {
      let [at, next] = [0, first];
      while (next < list.length && phrase.startsWith(list[next], at)) at += list[next++].length;
      if (at === phrase.length) found++;
    }
    return found;
  }

  // 1 for a name that is the phrase, down to a half for a long name that contains it.
  const fit = (phrase, name) => (count(phrase, name) ? (1 + phrase.length / name.join("").length) / 2 : 0);
  const bestFit = (phrase, names) => Math.max(0, ...names.map((name) => fit(phrase, name)));
  const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

  function read(page) {
    const sections = page.sections.map((source) => ({
      source,
      heading: words(source.heading),
      text: words(source.text),
      bold: source.bold.map(words),
      boxes: source.boxes.map(words),
      code: words(source.code),
    }));
    const vocabulary = new Set(sections.flatMap((s) => [...s.heading, ...s.text, ...s.code]));
    return { ...page, sections, vocabulary };
  }

  function editDistance(a, b) {
    let row = [...Array(b.length + 1).keys()];
    for (let i = 0; i < a.length; i++) {
      const next = [i + 1];
      for (let j = 0; j < b.length; j++) {
        next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (a[i] !== b[j])));
      }
      row = next;
    }
    return row[b.length];
  }

  // A word that the book never uses is taken for the commonest one that it misspells or begins.
  function respell(word, pages) {
    const uses = (known) => pages.filter((page) => page.vocabulary.has(known)).length;
    if (word.length < 4 || /\d/.test(word) || KENDALL.test(word) || uses(word)) return word;
    const vocabulary = [...new Set(pages.flatMap((page) => [...page.vocabulary]))];
    const slips = word.length < 5 ? 0 : word.length < 8 ? 1 : 2;
    const near = vocabulary
      .map((known) => [known, known.startsWith(word) ? slips : editDistance(word, known)])
      .filter(([, distance]) => distance <= slips);
    return near.sort((a, b) => a[1] - b[1] || uses(b[0]) - uses(a[0]))[0]?.[0] ?? word;
  }

  // The points that each section of the page earns for a phrase.
  function points(phrase, page, boldWorth = 1) {
    return page.sections.map((section, place) => ({
      named:
        (place ? POINTS.heading : POINTS.title) * fit(phrase, section.heading) +
        POINTS.bold * boldWorth * bestFit(phrase, section.bold) ** 2 +
        POINTS.box * bestFit(phrase, section.boxes),
      mentions: count(phrase, section.text) + (section.code.includes(phrase) ? 0.5 : 0),
    }));
  }

  // Its best section counts in full and the others a little, so that length alone does not win.
  function total(earned) {
    const [best, ...others] = earned.map(({ named }) => named).sort((a, b) => b - a);
    const mentions = sum(earned.map((section) => section.mentions));
    return best + (others[0] ?? 0) / 2 + POINTS.text * Math.log1p(mentions);
  }

  function score(page, asked, glossary, pages) {
    const bySection = page.sections.map(() => 0);
    const earn = (phrase, worth) => {
      const defines = (other) =>
        other.kind === "lesson" && other.sections.some((s) => bestFit(phrase, s.bold) === 1);
      const isRepeat = defines(page) && pages.find(defines) !== page;
      const earned = points(phrase, page, isRepeat ? DEFINED_EARLIER : 1);
      earned.forEach((section, place) => (bySection[place] += worth * total([section])));
      return worth * total(earned);
    };
    const together = sum(asked.phrases.map(([phrase, worth]) => earn(phrase, worth)));
    const hasAll = asked.words.length > 1 && asked.words.every(([w]) => page.vocabulary.has(w));
    const apart = hasAll ? sum(asked.words.map(([word, share]) => earn(word, SCATTERED * share))) : 0;
    const entry = glossary.find(({ url }) => url === page.url);
    const linked = page.sections.find(({ source }) => source.anchor === entry?.anchor);
    const best = linked ?? page.sections[bySection.indexOf(Math.max(...bySection))];
    const value = together + apart + POINTS.glossary * (entry?.match ?? 0);
    return {
      page,
      section: best.source,
      anchor: (entry?.match === 1 && entry.anchor) || (best === page.sections[0] ? "" : best.source.anchor),
      value: page.kind === "guide" ? GUIDE * value : value,
      hasPhrase: together > 0,
    };
  }

  // Pages asked for by name come first, and the errata and the reference otherwise come last.
  function tier({ page, section, hasPhrase }, query, phrase) {
    const isCode = /_|^qt(lib)?\./.test(query) || (query === section.heading && /.[A-Z]/.test(query));
    if (page.kind === "reference" && isCode && hasPhrase) return 0;
    if (page.kind !== "lesson" && fit(phrase, page.sections[0].heading) === 1) return 0;
    return page.kind === "reference" || page.kind === "appendix" ? 2 : 1;
  }

  function rank(query, pages) {
    const typed = words(query.replace(/^qt(lib)?\./, ""));
    if (typed[0] === "a") typed.shift();
    if (!typed.length) return [];
    const asTyped = stem(typed.join("")).match(KENDALL) ? stem(typed.join("")) : typed.join("");
    const occurs = (s) => count(asTyped, s.heading) || count(asTyped, s.text);
    const isKnown = pages.some((page) => page.sections.some(occurs));
    const terms = isKnown ? typed : typed.map((word) => respell(word, pages));
    const phrase = isKnown ? asTyped : terms.join("");

    // An entry matches in full when the query is one of its names, and a little when one holds the other.
    const overlap = (name) =>
      name.join("") === phrase ? 1 : Math.max(fit(phrase, name), fit(name.join(""), terms)) ** 2 / 4;
    const glossary = pages
      .flatMap((page) => page.glossary)
      .map((entry) => ({ ...entry, names: entry.names.map(words).filter((name) => name.length) }))
      .map((entry) => ({ ...entry, match: Math.max(0, ...entry.names.map(overlap)) }))
      .filter(({ match }) => match)
      .sort((a, b) => b.match - a.match);
    const synonyms = glossary.flatMap(({ match, names }) => (match === 1 ? names : []));
    const rarity = (word) =>
      Math.log(1 + pages.length / (1 + pages.filter((page) => page.vocabulary.has(word)).length));
    const asked = {
      phrases: [...new Map([...synonyms.map((name) => [name.join(""), SYNONYM]), [phrase, 1]])],
      words: terms.map((word) => [word, rarity(word) / sum(terms.map(rarity))]),
    };
    return pages
      .map((page) => score(page, asked, glossary, pages))
      .filter(({ value }) => value > 0)
      .map((result) => ({ ...result, terms, tier: tier(result, query, phrase) }))
      .sort((a, b) => a.tier - b.tier || b.value - a.value);
  }

  // The sentence that has most of the query's words, and what follows it.
  function excerpt(text, terms) {
    const sentences = text.split(/(?<=[.?!]) /);
    const hits = sentences
      .map(words)
      .map((list) => terms.filter((term) => list.includes(term)).length + !!count(terms.join(""), list));
    const rest = sentences.slice(hits.indexOf(Math.max(...hits))).join(" ");
    return rest.length > 220 ? rest.slice(0, 220).replace(/\s+\S*$/, " …") : rest;
  }

  function item({ page, section, anchor, terms }) {
    const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
    const [top] = page.sections;
    const title = section === top.source ? section.heading : `${top.source.heading} › ${section.heading}`;
    const line = element("li");
    line.append(
      element("a", { href: page.url + (anchor && `#${anchor}`), textContent: title }),
      element("p", { className: "context", textContent: excerpt(section.text, terms) }),
    );
    return line;
  }

  Search.query = (query) => {
    const results = rank(query.trim(), BOOK_PAGES.map(read));
    Search.output.append(...results.map(item));
    Search.stopPulse();
    Search.title.textContent = "Results";
    Search.status.textContent = results.length
      ? `${results.length} ${results.length === 1 ? "page" : "pages"}, the likeliest first.`
      : "No page has all of those words. Try fewer, or look in the glossary.";
  };
})();
