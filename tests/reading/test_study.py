import pytest

from loadprism._errors import InputError
from loadprism.study.load import load_study

STUDY = """\
regions:
  north:
    commodity: gas
    timezone: Europe/Oslo
    readings: {files: meters.csv}
"""


@pytest.fixture
def load(tmp_path):
    def from_text(text):
        (tmp_path / "loadprism.yaml").write_text(text)
        return load_study(tmp_path)

    return from_text


def test_a_regions_settings_override_the_studys_key_by_key(load):
    overrides = "    settings: {clustering: {clusters: 3}}\n"
    study = load(STUDY + overrides + "settings: {clustering: {clusters: 8, max_clusters: 5}}\n")
    clustering = study.regions["north"].settings.clustering
    assert (clustering.clusters, clustering.max_clusters) == (3, 5)


def test_yaml_does_not_turn_norway_or_a_regions_name_into_something_else(load):
    study = load(STUDY.replace("north", "01") + "    holidays: NO\n")
    assert study.regions["01"].holidays == "NO"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY.replace("timezone", "timezon"), "under regions.north. Did you mean `timezone`?"),
        (STUDY.replace("files", "file"), "under regions.north.readings. Did you mean `files`?"),
        (STUDY + "settings: {clustering: {cluster: 3}}", "Did you mean `clusters`?"),
        (STUDY + "settings: {clustering: {clusters: 0}}", "settings.clustering.clusters: must be"),
        (STUDY.replace("Oslo", "Olso"), "Did you mean `Europe/Oslo`?"),
        (STUDY.replace("    commodity: gas\n", ""), "add `commodity` under regions.north"),
        (STUDY.replace("readings", "customers"), "needs `readings` or `feeder_readings`"),
        (STUDY + "    bills: {files: b.csv, timezone: UTC}\n", "timestamps is its `clock`"),
        (STUDY + "    holidays: XX\n", "ISO 3166"),
        (STUDY + "    bills: {files: b.csv, calorific_value: 39.5}\n", "or 39.5 MJ/m3, not"),
        (STUDY + "    bills: {files: b.csv, clock: +10:00}\n", "as in UTC+01:00"),
        (STUDY + "    commodity: water\n", "line 6: not valid YAML: `commodity` appears twice"),
        (STUDY.replace("meters.csv", "*.csv"), "put quotes around patterns"),
        (STUDY.replace("north", "a|b"), 'rename "a|b"'),
        ("", "must start with `regions:`"),
    ],
)
def test_a_wrong_study_names_the_file_the_place_and_the_fix(load, text, message):
    with pytest.raises(InputError, match=r"loadprism\.yaml") as error:
        load(text)
    assert message in str(error.value)
