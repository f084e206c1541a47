"""report.html of `scattering`, which holds its tables and figures in one file."""

from pathlib import Path

import tomli_w

from tomoq.figures.mailing import embedded, folders_in, without_folders
from tomoq.figures.page import page_template
from tomoq.figures.scattering import plots
from tomoq.figures.sheet import write_all
from tomoq.studies.scattering.result import Scattering
from tomoq.studies.scattering.settings import METHODS, other_method


def write_scattering_report(result: Scattering, folder: Path) -> None:
    """Draw the figures and the page into a scratch folder."""
    write_all(plots(result), folder)
    given = result.settings.model_dump(mode="json", exclude_none=True, exclude_unset=True)
    recipe = {"scattering": given}
    folders = set(folders_in([recipe, str(folder.parent), str(Path.home()), str(Path.cwd())]))
    pictures = {path.stem: uri for path, uri in embedded(sorted(folder.glob("*.png"))).items()}
    page = page_template("scattering.html.jinja", folders).render(
        result=result.summary(),
        method=METHODS[result.settings.method],
        other_method=METHODS[other_method(result.settings.method)],
        pictures=pictures,
        recipe=tomli_w.dumps(without_folders(recipe)),
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")
