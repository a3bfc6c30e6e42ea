"""Paragraphs with citations as LaTeX and Markdown, their BibTeX entries, and a document that shows all the files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

from ictal.reporting.publication.latex import escaped
from ictal.reporting.publication.tables import Table, markdown, markdown_text


@dataclass(frozen=True)
class Sentence:
    text: str  # plain, and without its full stop
    cites: tuple[str, ...] = ()  # keys in references.bib


Paragraph = Sequence[Sentence]


def as_latex(paragraphs: Sequence[Paragraph]) -> str:
    def sentence(each: Sentence) -> str:
        return escaped(each.text) + f"~\\cite{{{','.join(each.cites)}}}" * bool(each.cites) + ".\n"

    return "\n".join("".join(map(sentence, paragraph)) for paragraph in paragraphs)


def as_markdown(paragraphs: Sequence[Paragraph]) -> str:
    """The citations are in Pandoc's form."""

    def sentence(each: Sentence) -> str:
        return markdown_text(each.text) + f" [@{'; @'.join(each.cites)}]" * bool(each.cites) + ".\n"

    return "\n".join("".join(map(sentence, paragraph)) for paragraph in paragraphs)


def bibtex(paragraphs: Sequence[Paragraph]) -> str:
    """The entries that the paragraphs cite."""
    known = files(__package__).joinpath("references.bib").read_text("ascii")
    entries = {match[1]: match[0] for match in re.finditer(r"^@\w+\{(\w+),.*?^\}\n", known, re.M | re.S)}
    cited = dict.fromkeys(key for paragraph in paragraphs for sentence in paragraph for key in sentence.cites)
    return "\n".join(entries[key] for key in cited)


@dataclass(frozen=True)
class Overview:
    """One document with all of a command's tables and figures, to read and to copy from."""

    title: str
    summary: Sequence[str]  # paragraphs of plain text
    tables: Sequence[Table]
    figures: Sequence[tuple[str, str]]  # each one's name and caption
    methods: Sequence[Paragraph] = ()  # in methods.tex, with references.bib

    def latex(self) -> str:
        lines = [
            r"\documentclass{article}",
            r"\usepackage[margin=2cm]{geometry}",
            r"\usepackage{booktabs,graphicx}",
            r"\sloppy",
            r"\begin{document}",
            f"\\section*{{{escaped(self.title)}}}",
            *(escaped(paragraph) + "\n" for paragraph in self.summary),
        ]
        lines += [r"\section*{Methods}", r"\input{methods}"] * bool(self.methods)
        if any(sentence.cites for paragraph in self.methods for sentence in paragraph):
            lines += [r"\bibliographystyle{unsrt}", r"\bibliography{references}"]
        lines += [r"\clearpage", *(f"\\input{{{table.name}}}" for table in self.tables), r"\clearpage"]
        for number, (name, caption) in enumerate(self.figures, 1):
            lines += [r"\begin{figure}[htp]", f"\\centering\\includegraphics{{{name}.pdf}}"]
            lines += [f"\\caption{{{escaped(caption)}}}", r"\end{figure}"]
            lines += [r"\clearpage"] * (number % 12 == 0)  # LaTeX holds only so many floats
        return "\n".join([*lines, r"\end{document}", ""])

    def markdown(self) -> str:
        parts = [f"# {markdown_text(self.title)}\n", *(markdown_text(text) + "\n" for text in self.summary)]
        parts += [f"{markdown_text(table.caption)}\n\n{markdown(table)}" for table in self.tables]
        parts += [f"![{name}]({name}.svg)\n\n{markdown_text(caption)}\n" for name, caption in self.figures]
        return "\n".join(parts + ["## Methods\n", as_markdown(self.methods)] * bool(self.methods))
