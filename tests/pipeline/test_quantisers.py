import numpy as np
import pytest

from sctcodec import SctError, decode_audio, decode_image, encode_audio, encode_image, explain

PLUGIN = """
import numpy as np
from sctcodec import hookimpl

@hookimpl
def sctcodec_quantisers():
    return {"truncate": lambda c: c.astype(int), "floats": np.rint, "deadzone": np.sign, "number": 3}
"""


@pytest.mark.parametrize(("name", "threshold"), [(None, 2 / 3), ("deadzone", 2 / 3), ("nearest", 1 / 2)])
def test_the_built_ins_round_where_they_say(music, name, threshold):
    stages = explain(music[0][:9000, 0], sample_rate=music[1], transform="dct2", quantiser=name)
    in_steps = stages.coefficients / stages.steps
    clear = np.abs((np.abs(in_steps) - threshold + 0.5) % 1 - 0.5) > 1e-3
    assert np.array_equal(stages.levels[clear], (np.sign(in_steps) * np.floor(np.abs(in_steps) + 1 - threshold))[clear])


@pytest.mark.parametrize("pipeline", ["plain", "algebra"])
def test_a_function_decides_the_levels_of_both_media(crop, music, pipeline):
    options = {"pipeline": pipeline, "quantiser": lambda c: np.zeros(c.shape, np.uint8)}
    assert np.ptp(decode_image(encode_image(crop, **options)), axis=(0, 1)).max() == 0
    assert not decode_audio(encode_audio(music[0][:3000], music[1], **options))[0].any()


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda c: c, "type float"),
        (lambda c: c > 0, "type bool"),
        (lambda c: None, "shape"),
        (lambda c: c.astype(int).ravel(), "shape"),
        (lambda c: np.full(c.shape, 2**40), "beyond"),
        (lambda c: np.full(c.shape, 2**63, np.uint64), "beyond"),
        (lambda c: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_bad_levels_are_refused_by_name(crop, music, function, words):
    function.__name__ = "mine"
    for encode, arguments in ((encode_image, [crop]), (encode_audio, [music[0][:99], music[1]])):
        with pytest.raises(SctError, match=f"quantiser 'mine' is refused.*{words}"):
            encode(*arguments, pipeline="plain", quantiser=function)


def test_a_plugin_s_file_decodes_without_it(cli, process, picture_file, crop, here):
    (here / "mine.py").write_text(PLUGIN)
    result = cli("encode", "a.png", "--plugin", "mine.py", "--pipeline", "algebra", "--quantiser", "truncate")
    assert result.status == 0 and "deadzone" in result.err and "not a function" in result.err
    expected = encode_image(crop, pipeline="algebra", quantiser=lambda c: c.astype(int))
    assert np.array_equal(decode_image((here / "a.sctc").read_bytes()), decode_image(expected))
    assert process("verify", "a.sctc").status == 0
    cli("encode", "a.png", "-f", "--pipeline", "plain", "--quantiser", "floats").refused(
        2, "a.png", "'floats'", "integers"
    )


def test_wrong_usage_takes_one_line(cli, picture_file):
    cli("encode", "a.png", "--quantiser", "nearest").refused(2, "plain or algebra")
    cli("encode", "a.png", "--pipeline", "plain", "--quantiser", "neerest").refused(
        2, "unknown quantiser", "try nearest"
    )
    cli("encode", "a.png", "--pipeline", "algebra", "-e", "5").refused(2, "--pipeline algebra")
