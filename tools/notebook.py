"""A page of the manual as a Jupyter notebook, whose code cells are the page's Python blocks."""

import json
import re


def as_notebook(page: str) -> str:
    """Return the text of the .ipynb file, with no outputs."""
    cells = []
    for index, text in enumerate(re.split(r"^```python\n(.*?)^```\n", page, flags=re.S | re.M)):
        if lines := text.strip().splitlines(keepends=True):
            code = {"cell_type": "code", "execution_count": None, "outputs": []}
            kind = code if index % 2 else {"cell_type": "markdown"}
            cells.append({**kind, "id": f"cell-{index}", "metadata": {}, "source": lines})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook = {"cells": cells, "metadata": {"kernelspec": kernel}}
    return json.dumps({**notebook, "nbformat": 4, "nbformat_minor": 5}, indent=1) + "\n"
