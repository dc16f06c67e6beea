"""The picture that stands for a film on paper, and wherever scripts do not run."""

from matplotlib.figure import Figure

from qtlib.book.film.reel import Film


def still_of(film: Film) -> Figure:
    """Each customer's stay as a bar, above the finished plot."""
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    stays, plot = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    width = min(5, 110 / max(len(film.visits), 1))
    present = [(v.number, v.arrival, min(v.departure, film.until)) for v in film.visits]
    if present:
        stays.hlines(*zip(*present, strict=True), color="0.5", lw=width / 4, label="waiting")
    for kind, name in enumerate(film.names or [""]):
        spells = [
            (visit.number, begin, min(end, film.until))
            for visit in film.visits
            for begin, end in visit.spells
            if visit.kind == kind and begin < film.until
        ]
        if spells:
            label = f"in service ({name})" if name else "in service"
            stays.hlines(*zip(*spells, strict=True), color=f"C{kind}", lw=width, label=label)
    lost = [(v.departure, v.number) for v in film.visits if v.lost and v.departure <= film.until]
    if lost:
        stays.plot(*zip(*lost, strict=True), "x", color="0.15", label="lost")
    if present:
        legend = figure.legend(loc="outside upper center", ncols=4)
        for text in legend.get_texts():
            text.set_parse_math(False)
    stays.set(ylabel="Customer", ylim=(0, len(film.visits) + 1))
    stays.locator_params(axis="y", integer=True, nbins=7)

    times, levels = zip(*film.curve, strict=True)
    plot.plot(times, levels)
    plot.fill_between(times, levels, alpha=0.15, lw=0)
    plot.set(xlim=(times[0], film.until), yticks=film.ticks[1], ylim=(0, None))
    plot.set_xlabel(film.labels[0], parse_math=False)
    plot.set_ylabel(film.labels[1], parse_math=False)
    return figure
