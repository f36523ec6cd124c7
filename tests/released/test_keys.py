"""Programs read the commands' JSON by key, and their tables by column. What a release had stays, and in its place."""

import contextlib
import json
from pathlib import Path

import pytest

from tests.released.collect import collect

RELEASES = sorted(Path(__file__).parent.glob("keys-*.json"))


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("released")):
        return collect()


@pytest.mark.parametrize("release", RELEASES, ids=lambda file: file.stem)
def test_every_released_key_is_still_printed(today, release):
    released = json.loads(release.read_text())["keys"]
    released["settings.json"] = set(released["settings.json"]) - {"options.pieces"}  # it holds only what was tuned
    lost = {call: sorted(set(keys) - set(today["keys"].get(call, []))) for call, keys in released.items()}
    assert {call: keys for call, keys in lost.items() if keys} == {}


@pytest.mark.parametrize("release", RELEASES, ids=lambda file: file.stem)
def test_every_released_column_is_still_written(today, release):
    released = json.loads(release.read_text())["columns"]
    lost = {file: set(columns) - set(today["columns"].get(file, [])) for file, columns in released.items()}
    assert {file: columns for file, columns in lost.items() if columns} == {}


def test_the_last_releases_columns_keep_their_places(today):
    released = json.loads(RELEASES[-1].read_text())["columns"]
    assert {file: today["columns"][file][: len(columns)] for file, columns in released.items()} == released
