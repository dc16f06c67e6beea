"""What a student types leads to the page that teaches it."""

import pytest

from tools import browser, scratch

TINY_BOOK = {
    "welcome": "# Welcome\n\nThe M/M/1 queue, the M/G/1 queue and the Poisson process.",
    "00-a/01-start": "# What a queue is\n\nA little patience, and a law or two.\n\n"
    "## Counting\n\nThis is **Little’s law**. The **interarrival time** is random.\n\n"
    "## Order\n\nMost desks are first come, first served.",
    "00-a/02-mm1": "# The M/M/1 queue\n\nUnlike M/G/1.\n\n## Load\n\nThe **utilisation**.",
    "01-b/01-room": "# Finite room\n\nNot M/M/1, whose utilisation.\n\n## The M/M/1/K queue\n\n"
    "The **Erlang B** formula.\n\n```python\nsolve_ivp(f)\n```",
    "01-b/02-many": "# The M/M/c queue\n\nErlang's C formula, or **Erlang C**; not Erlang B.",
    "01-b/03-mg1": "# The M/G/1 queue\n\nRecall Little's law and the **utilisation**.\n\n"
    ":::{prf:theorem} Pollaczek–Khinchin\n:label: pk\nThe mean wait.\n:::",
    "01-b/04-gig1": "# The GI/G/1 queue\n\nNo Pollaczek–Khinchin here. Use <b> or `<img src=x>`.",
    "01-b/05-infinite": "# The M/G/$\\infty$ queue\n\nNobody waits, but see the errata.",
    "back/errata": "# Errata\n\n## The mean wait\n\n" + "The **mean wait** is wrong. " * 9,
    "back/reference": "# Reference\n\n## erlang_b\n\nErlang B.\n\n## MMc\n\nThe M/M/c queue.",
    "back/glossary": "# Glossary\n\n"
    "Utilisation (utilization, traffic intensity)\n: Load: [see](../00-a/02-mm1.md#load),"
    " and [also](../01-b/01-room.md).\n\n"
    "First come, first served (FCFS, FIFO)\n: In [order](../00-a/01-start.md#order).\n\n"
    "Balking\n: Declining to join.",
}
FIRST_IN_TINY_BOOK = {
    "02-mm1.html": ["M/M/1", "mm1", "m / m / 1", "M M 1", "what is an M/M/1 queue?"],
    "02-mm1.html#load": ["utilisation", "Utilization", "traffic intensity"],
    "01-room.html#the-m-m-1-k-queue": ["M/M/1/K", "M/M/1/N", "Erlang B", "solve_ivp"],
    "02-many.html": ["M/M/c", "M/M/s", "mmc", "Erlang C", "erlang-c"],
    "03-mg1.html": ["M/G/1", "Pollaczek-Khinchine", "Pollaczek—Khintchine", "polla", "mean wait"],
    "04-gig1.html": ["GI/G/1", "G/G/1", "gg1", "<img src=x>"],
    "05-infinite.html": ["M/G/∞", "M/G/inf", "M/G/infinity"],
    "01-start.html#counting": [
        "Little's law",
        "Little’s law",
        "littles law",
        "inter-arrival times",
    ],
    "01-start.html#order": ["FIFO", "first-come first-served"],
    "reference.html#erlang-b": ["erlang_b", "qt.erlang_b"],
    "reference.html#mmc": ["MMc"],
    "errata.html": ["errata"],
    "glossary.html#term-balking": ["balking"],
}
# Where a subject is met early and treated fully later, either page will do.
TEACHING_PAGES = {
    ("04-semi-markov-queues/01-mg1",): [
        *("M/G/1", "Pollaczek-Khinchine", "Pollaczek–Khinchine"),
        *("Pollaczek-Khinchin", "Pollaczek–Khinchin"),
    ],
    ("00-first-steps/02-mm1",): ["M/M/1", "mm1"],
    ("01-markov-queues/02-waiting",): ["M/M/c", "Erlang C"],
    ("00-first-steps/02-mm1", "01-markov-queues/04-loss"): ["M/M/1/K", "blocking probability"],
    ("05-general-methods/01-gi-g-1",): ["GI/G/1", "G/G/1", "Lindley"],
    ("08-palm/01-pipelines",): ["M/G/∞", "M/G/inf"],
    ("01-markov-queues/01-poisson",): ["Poisson process"],
    ("00-first-steps/01-what", "05-general-methods/06-little"): [
        *("Little's law", "Little’s law", "Littles law")
    ],
    ("00-first-steps/02-mm1", "01-markov-queues/02-waiting"): ["PASTA"],
    ("01-markov-queues/04-loss",): ["Erlang B"],
    ("00-first-steps/01-what", "00-first-steps/02-mm1"): [
        *("traffic intensity", "utilization", "utilisation", "FIFO")
    ],
    ("00-first-steps/01-what", "01-markov-queues/01-poisson"): ["interarrival time"],
    ("01-markov-queues/03-birth", "01-markov-queues/07-building"): ["continuous-time Markov chain"],
    ("00-first-steps/02-mm1", "01-markov-queues/03-birth"): ["stationary distribution"],
    ("04-semi-markov-queues/02-busy-period",): ["busy period"],
    ("01-markov-queues/08-impatience",): ["reneging"],
    ("02-arrival-streams/05-renewal",): ["renewal process"],
    ("reference.html#qtlib.erlang_b",): ["erlang_b"],
}


def cases(table):
    return [pytest.param(q, target, id=q) for target, queries in table.items() for q in queries]


def searcher(chromium, site):
    page, errors = browser.open_page(chromium, site / "search.html")
    page.goto(f"{page.url}?q=queue")
    page.locator("#search-results a").first.wait_for()

    def search(query):
        # What the page does with its address, without loading it again each time.
        page.locator("#search-results").evaluate("results => results.replaceChildren()")
        page.evaluate("query => Search.performSearch(query)", query)
        page.locator(".search-summary:not(:empty)").wait_for()
        links = page.locator("#search-results a")
        assert errors == []
        return links.evaluate_all("links => links.map(link => link.getAttribute('href'))")

    return search


def build(book):
    result = scratch.build(book)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def tiny_book(tmp_path_factory):
    book = tmp_path_factory.mktemp("search")
    pages = {f"chapters/{name}.md": text for name, text in TINY_BOOK.items()}
    scratch.create(book, list(pages))
    for name, text in pages.items():
        (book / name).parent.mkdir(parents=True, exist_ok=True)
        (book / name).write_text(text, encoding="utf-8")
    build(book)
    return book


@pytest.fixture(scope="module")
def search_tiny_book(chromium, tiny_book):
    return searcher(chromium, tiny_book / "_build" / "html")


@pytest.fixture(scope="module")
def search_site(chromium, site):
    return searcher(chromium, site)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_each_spelling_puts_its_page_and_section_first(search_tiny_book):
    wanted = {query: target for target, queries in FIRST_IN_TINY_BOOK.items() for query in queries}
    first = {query: "".join(search_tiny_book(query)[:1]).rpartition("/")[2] for query in wanted}
    assert first == wanted


@pytest.mark.slow
@pytest.mark.exhaustive
def test_what_the_book_lacks_finds_nothing(search_tiny_book):
    for query in ("zebra", "M/D/7", "queue zebra", "the", "(["):
        assert search_tiny_book(query) == []


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_rebuild_updates_one_page_and_keeps_the_others(chromium, tiny_book):
    with (tiny_book / "chapters/01-b/02-many.md").open("a") as page:
        page.write("\n\nSome try **jockeying**.")
    build(tiny_book)
    search = searcher(chromium, tiny_book / "_build" / "html")
    assert search("jockey") == ["chapters/01-b/02-many.html"]
    assert search("FIFO")[0] == "chapters/00-a/01-start.html#order"


@pytest.mark.site
@pytest.mark.parametrize(("query", "targets"), cases(TEACHING_PAGES))
def test_the_teaching_page_is_among_the_first_three(search_site, query, targets):
    first = search_site(query)[:3]
    assert any(target in link for link in first for target in targets), first
