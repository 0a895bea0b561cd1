import pyarrow as pa
import pytest
import yaml

from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study


@pytest.fixture
def inputs_of(tmp_path):
    """A function that writes files and a study of one region, `north`, and returns its inputs.

    `files` maps each name to text, bytes or a frame. Other arguments are keys of the region.
    """

    def build(files, **region):
        for name, content in files.items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if hasattr(content, "to_parquet"):
                content.to_parquet(path)
            else:
                path.write_bytes(content if isinstance(content, bytes) else content.encode())
        defaults = {"commodity": "electricity", "timezone": "Europe/Paris"}
        region = defaults | {"readings": {"files": "meters.csv"}} | region
        (tmp_path / "loadprism.yaml").write_text(yaml.safe_dump({"regions": {"north": region}}))
        return RegionInputs(load_study(tmp_path), "north")

    return build


@pytest.fixture
def read(inputs_of):
    """A function that reads one file's content, or several by name, into a frame of intervals.

    Other arguments are keys of the source. The frame's `attrs` hold `rejected` (the reason by
    line), `warnings` and `channels` (the total of each other channel).
    """

    def parse(content, region=None, kind="readings", **source):
        files = content if isinstance(content, dict) else {"meters.csv": content}
        source = {"files": next(iter(files))} | source
        inputs = inputs_of(files, **{kind: source}, **(region or {}))
        with inputs.series(kind) as parsed:
            batches = [batch for year in parsed.summary.years for batch in parsed.intervals(year)]
            rows = pa.Table.from_batches(batches).to_pandas()
            rejected = parsed.rejected()
            rows.attrs["rejected"] = dict(zip(rejected["line"], rejected["reason"], strict=True))
            rows.attrs["warnings"] = parsed.summary.warnings
            rows.attrs["channels"] = parsed.summary.other_channels
        return rows

    return parse
