"""Read which modules the pickles in a Stable-Baselines3 file name, without loading them."""

import base64
import io
import json
import pickletools
import re
import zipfile

STABLE_MODULE = "chancegym.baselines.learned.policies"


def pickled_modules(path):
    """Return the modules of chancegym that the model's attributes and torch files name."""
    with zipfile.ZipFile(path) as archive:
        pickles = [
            base64.b64decode(value[":serialized:"])
            for value in json.loads(archive.read("data")).values()
            if isinstance(value, dict) and ":serialized:" in value
        ]
        for name in archive.namelist():
            if name.endswith(".pth"):
                with zipfile.ZipFile(io.BytesIO(archive.read(name))) as inner:
                    pickles += [inner.read(n) for n in inner.namelist() if n.endswith(".pkl")]
    texts = (str(argument) for each in pickles for _, argument, _ in pickletools.genops(each))
    return {found for text in texts for found in re.findall(r"^chancegym[\w.]*", text)}
