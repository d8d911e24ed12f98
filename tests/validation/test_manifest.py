import pytest

from bpmon.errors import BpmonError
from bpmon.validation.manifest import read_manifest
from tests.formats.read.samples import save

CLEAN = "file,set,subject,sbp,dbp,hr,note\na.csv,x,p1,120.5,80,,\nsub/b.csv,y,p2,,,61,late\n"
VARIANTS = {
    "clean": CLEAN,
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal comma": "sep=;\n" + CLEAN.replace(",", ";").replace("120.5", "120,5"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "title, blanks and totals": "Study file list,,\n\n" + CLEAN.replace("\nsub", "\n,,,\n \nsub") + "Total,,,120,80\n",
    "worded headings": CLEAN.replace("file,set,subject,sbp", "File Name, Set ,Patient ID,Systolic BP (mm Hg)"),
    "units row": CLEAN.replace("note\n", "note\n,,,kPa,mmHg,bpm,\n").replace("120.5", "16.0653"),
    "marks for no value": CLEAN.replace(",,,61", ",n/a,-,61 bpm"),
    "note over two lines": CLEAN.replace("late", '"late,\nagain"'),
    "Windows path": CLEAN.replace("/", "\\"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_manifest_reads_as_spreadsheets_save_it(tmp_path, variant):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/b.csv").touch()
    rows = read_manifest(save(tmp_path, VARIANTS[variant], "manifest.csv"))
    assert [(row.file, row.subject, row.columns["set"], row.sbp, row.dbp, row.hr) for row in rows] == [
        (tmp_path / "a.csv", "p1", "x", pytest.approx(120.5, abs=0.01), 80, None),
        (tmp_path / "sub/b.csv", "p2", "y", None, None, 61),
    ]


@pytest.mark.parametrize(("name", "code_page"), [("Jörg.csv", "cp1252"), ("Иван.csv", "cp1251"), ("血压.csv", "gbk")])
def test_a_file_name_in_a_legacy_code_page_finds_its_file(tmp_path, name, code_page):
    (tmp_path / name).touch()
    assert read_manifest(save(tmp_path, f"file\n{name}\n".encode(code_page)))[0].file == tmp_path / name


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("120.5", "about 120", 'line 2 has "about 120" for sbp'),
        ("120.5", "inf", "line 2"),
        ("120.5", "120,5", "line 2"),
        ("120.5,80", "80,120", "swapped"),
        ("late", "late, again", "line 3 has more cells"),
        ("p1", '"p1', "line 2 has an unmatched quote"),
        ("a.csv", "", "line 2 names no file"),
        ("file", "thing", '"file" column'),
    ],
)
def test_a_wrong_manifest_names_the_line(tmp_path, old, new, words):
    with pytest.raises(BpmonError, match=words):
        read_manifest(save(tmp_path, CLEAN.replace(old, new)))
