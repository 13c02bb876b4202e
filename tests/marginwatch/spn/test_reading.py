"""SPAN files as they are packed, and as they are damaged."""

import gzip
import io
import zipfile

import pytest

import marginwatch
from marginwatch.spn import opening, reading
from tests.support.span_files import POSITIONS, RISK_FILE, TEXT, changed, element


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


FORMS = {
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped(readme="Risk parameters", arrays=TEXT),
    "windows": b"\xef\xbb\xbf" + TEXT.replace("\n", "\r\n").encode(),
    "utf-16": TEXT.replace("UTF-8", "UTF-16").encode("utf-16"),
    "spaced": TEXT.replace("<a>", "<a>\n ").replace("<a>\n 0<", "<a>-0.000000<").replace("<o>", "<o> "),
    "comment": changed("<a>180000", "<a>180<!-- three -->000"),
    "delta first": TEXT.replace("<d>1</d></ra>", "</ra>").replace(
        "<ra><r>1</r><a>0<", "<ra><d>1</d><r>1</r><a>0<"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_is_known_by_its_content(saved, form):
    path = saved(FORMS[form], "anything.csv")
    assert opening.is_span_file(path)
    assert marginwatch.span(path, POSITIONS)["accounts"] == marginwatch.span(RISK_FILE, POSITIONS)["accounts"]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_code_is_read_whichever_encoding_is_declared(saved, encoding):
    text = changed("UTF-8", "ISO-8859-1", "<pfCode>GOLD", "<pfCode>GÜMÜS")
    assert reading.read_risk_file(saved(text.encode(encoding))).portfolios[-1].code == "GÜMÜS"


FAULTS = {
    "is empty": "",
    "not a SPAN file": "<html><body>Access denied</body></html>",
    "positional format": "0 CME   20260113SF 202601131800U2",
    "the XML is damaged or cut short": TEXT[:-20],
    "gzip data is cut short": gzip.compress(TEXT.encode())[:-20],
    "zip file is damaged or cut short": zipped(one=TEXT)[:-30],
    "holds 2 SPAN files": zipped(one=TEXT, two=TEXT),
    "holds no SPAN file": zipped(one="a,b"),
    "has a DOCTYPE": changed("<spanFile>", '<!DOCTYPE spanFile [<!ENTITY e "1">]><spanFile>'),
    "Entity 'e' not defined": changed("<a>0<", "<a>&e;<"),
    "is of format 5.00": changed("4.00", "5.00"),
    "has no contracts": "<spanFile/>",
    "line 9: <ra> has 15 <a>, not 16": changed("<a>0</a>", ""),
    "<a> 'NaN', which is not a number": changed("<a>0<", "<a>NaN<"),
    "<a> '1,5', which is not a number": changed("<a>0<", "<a>1,5<"),
    "<a> 1e\\+99, which is out of range": changed("<a>0<", "<a>1e99<"),
    "<ra> has no <d>": changed("<d>1</d>", ""),
    "has 2 <ra> of class 1": changed("<ra>", element("ra") + "<ra>"),
    "<opt> has no <k>": changed("<k>6000.00</k>", ""),
    "needs an <o> of C or P": changed("<o>C", "<o>X"),
    "<fut> has no <pe>": changed("<pe>20260219</pe>", ""),
    "<fut> does not belong in <oofPf>": changed("</oofPf>", element("fut") + "</oofPf>"),
    "names tier '7'": changed("<tn>2</tn><rs>", "<tn>7</tn><rs>"),
    "out of range: ratio": changed("<i>1</i>", "<i>0</i>"),
    "in a second combined commodity": changed("<pfId>3</pfId><pfType>", "<pfId>1</pfId><pfType>"),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_bad_file_is_refused_with_its_cause(saved, cause):
    with pytest.raises(marginwatch.Error, match=rf"bad\.spn.*{cause}"):
        marginwatch.span(saved(FAULTS[cause], "bad.spn"), POSITIONS)


def test_an_oversized_file_is_refused(saved, monkeypatch):
    monkeypatch.setattr(reading, "_UNREAD_BYTES_MAX", 2**20)
    padded = saved(changed("<pointInTime>", "<note>1</note>" * 200_000 + "<pointInTime>"))
    with pytest.raises(marginwatch.Error, match="over 1 MiB with no contract"):
        marginwatch.span(padded, POSITIONS)
    monkeypatch.setattr(opening, "FILE_BYTES_MAX", 2**20)
    with pytest.raises(marginwatch.Error, match="larger than 1 MiB"):
        marginwatch.span(padded, POSITIONS)
