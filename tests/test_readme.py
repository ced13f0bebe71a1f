import re
from pathlib import Path

import numpy as np
import pytest

README = Path(__file__).parents[1] / "README.md"


def test_readme_code_runs_and_cleans_the_section():
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", README.read_text(), re.S)), names)
    noise = (names["noisy"] - names["clean"]).std()
    for result in "denoised", "filled", "inverted":
        assert (names[result].model - names["clean"]).std() < noise / 2


def test_manual_code_reproduces_the_result():
    names, page = {}, README.parent / "docs" / "regularizer.md"
    exec(re.search(r"```python\n(.*?)```", page.read_text(), re.S)[1], names)
    ours, truth = names["result"].model.ravel(), names["truth"].ravel()
    assert (names["model"] - ours).std() < 0.3 * (ours - truth).std()


def test_readme_links_lead_to_files():
    links = re.findall(r"\]\(((?!http)[^)]+)\)", README.read_text())
    assert links
    assert [link for link in links if not (README.parent / link).exists()] == []


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "page", ["images", "inverting", "wells", "nonlinear", "uncertainty", "interpreting", "parts"]
)
def test_the_first_example_of_each_job_runs_without_a_warning(page):
    text, names = (README.parent / "docs" / f"{page}.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", text, re.S)[1], names)
    names.pop("logs", None)  # which are NaN between the wells
    found = [getattr(value, "model", value) for value in names.values()]
    images = [value for value in found if isinstance(value, np.ndarray)]
    assert len(images) >= 3 and all(np.isfinite(image).mean() > 0.5 for image in images)
