"""A report as the pieces of a manuscript: LaTeX fragments, PDF figures and a bibliography."""

from experiments.study.report.figures import Chart
from experiments.study.report.publish import Parts, Report
from experiments.support.latex import document, figure_float, table_floats

_BIBTEX = """\
@article{raymaekers2024pilot,
  author  = {Raymaekers, Jakob and Rousseeuw, Peter J. and Verdonck, Tim and Yao, Ruicong},
  title   = {Fast linear model trees by {PILOT}},
  journal = {Machine Learning},
  volume  = {113},
  pages   = {6561--6610},
  year    = {2024},
  note    = {Preprint: arXiv 2302.03931}
}
"""
_APPENDIX = ("datasets", "methods", "protocol")


def manuscript_files(report: Report) -> dict[str, bytes]:
    """By file name. `preview.tex` is a whole document that uses all the others."""
    parts: Parts = {
        **report.opening,
        **report.lead,
        "ratios": report.ratios,
        **report.questions,
        **report.absolute,
        **report.closeness,
        **report.beside_paper,
        **report.tests,
        **report.costs,
        **report.appendix,
    }
    texts = {}
    pictures: dict[str, bytes] = {}
    for name, part in parts.items():
        if isinstance(part, Chart):
            panels = list(part.rendered("pdf").values())
            stems = [f"{name}_{k + 1}" for k in range(len(panels))] if len(panels) > 1 else [name]
            files = {f"{stem}.pdf": panel for stem, panel in zip(stems, panels, strict=True)}
            pictures |= files
            texts[name] = figure_float(files, f"{part.title}. {part.caption}", name)
        elif part.rows:
            texts[name] = table_floats(part, name)

    body = []
    for count, name in enumerate((name for name in texts if name not in _APPENDIX), 1):
        body.append(rf"\input{{{name}}}")
        if count % 8 == 0:  # LaTeX holds only so many floats that wait for a place.
            body.append(r"\clearpage")
    # The appendix has the tables themselves, so that it works from any folder.
    texts["appendix"] = "\n".join(
        [
            r"\section{Data, methods and software}",
            r"Table~\ref{tab:datasets} lists the data sets and their authors, "
            r"Table~\ref{tab:methods} each method's parameters, and Table~\ref{tab:protocol} the "
            r"protocol and the versions. PILOT is described in~\cite{raymaekers2024pilot}.",
            "",
            *(texts[name] for name in _APPENDIX),
        ]
    )
    body += [r"\clearpage\appendix\input{appendix}\clearpage"]
    body += [r"\bibliographystyle{plain}\bibliography{references}"]
    texts["preview"] = document(body)
    fragments = {f"{name}.tex": text.encode() for name, text in texts.items()}
    return fragments | pictures | {"references.bib": _BIBTEX.encode()}
