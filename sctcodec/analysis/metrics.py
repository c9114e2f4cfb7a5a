"""Measures of quality, and the hook through which they and a plugin's are offered.

Each takes the original and the decoded array. In the built-in ones, higher is better.
"""

import io
import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from importlib.util import find_spec

import numpy as np

from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.samples import LUMA_WEIGHTS, rounded, unit_samples
from sctcodec.image.search import rate_control
from sctcodec.transforms.hooks import describe_failure, hookimpl
from sctcodec.transforms.matrices import is_valid_name
from sctcodec.transforms.registry import Catalogue

# The window and constants of Wang, Bovik, Sheikh and Simoncelli (2004).
SSIM_SIGMA, SSIM_RADIUS = 1.5, 5
SSIM_LUMINANCE, SSIM_CONTRAST = 0.01**2, 0.03**2
MS_SSIM_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)  # Wang, Simoncelli and Bovik (2003), finest scale first
LEAST_RANGE_USED = 0.5  # of its type's; an image that uses less is stretched when it is cut to 8 bits
STRIP_ROWS = 128  # a whole large image in float64 would take gigabytes
ZIMTOHRLI_RATE = 48000
ZIMTOHRLI_SHORTEST = 12000  # samples; on fewer than about 4,000, version 0.2 corrupts the heap
ZIMTOHRLI_FLOOR = 1e-9


def decibels(power: float, noise: float) -> float:
    if noise <= 0:
        return math.inf
    return 10 * math.log10(power / noise) if power > 0 else -math.inf


def pixel_range(pixels: np.ndarray) -> tuple[float, float]:
    """Black and white: the range of an integer type, and for floats 0 and 1, widened to hold every value."""
    if pixels.dtype.kind == "f":
        return min(0.0, float(pixels.min())), max(1.0, float(pixels.max()))
    return float(np.iinfo(pixels.dtype).min), float(np.iinfo(pixels.dtype).max)


def unit_pixels(pixels: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
    """Pixels as float64 from 0 to 1, on the scale of `like` if that is given."""
    black, white = pixel_range(pixels if like is None else like)
    return (pixels.astype(np.float64) - black) / (white - black)


def byte_range(pixels: np.ndarray) -> tuple[float, float]:
    """The values that become 0 and 255 in 8 bits: `pixel_range`, or the image's own range if that is much narrower.

    A 16-bit scan often uses a few hundred of its levels, and would otherwise be left with two.
    """
    (black, white), low, high = pixel_range(pixels), float(pixels.min()), float(pixels.max())
    if pixels.dtype == np.uint8 or not 0 < high - low < LEAST_RANGE_USED * (white - black):
        return black, white
    if pixels.dtype.kind != "f" and high - low <= 255:  # it fits without loss
        low = 0 if low >= 0 and high <= 255 else low
        return low, low + 255
    return low, high


def byte_pixels(pixels: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
    """Pixels as uint8, on the scale of `like` if that is given."""
    if pixels.dtype == np.uint8:
        return pixels
    black, white = byte_range(pixels if like is None else like)
    return rounded(255 * ((pixels.astype(np.float64) - black) / (white - black)), np.dtype(np.uint8))


def luma(pixels: np.ndarray) -> np.ndarray:
    """One plane from grey or RGB."""
    if pixels.ndim == 2:
        return pixels
    return pixels[..., :3] @ np.array(LUMA_WEIGHTS) if pixels.shape[2] >= 3 else pixels[..., 0]


def short_samples(samples: np.ndarray) -> np.ndarray:
    if samples.dtype == np.int16:
        return samples
    return rounded(32768 * unit_samples(samples), np.dtype(np.int16))


def resample(samples: np.ndarray, rate: int, new_rate: int) -> np.ndarray:
    from scipy.signal import resample_poly

    return resample_poly(samples, new_rate, rate, axis=0, window=("kaiser", 9))


def psnr(original: np.ndarray, decoded: np.ndarray) -> float:
    """The PSNR in dB, from the squared error over all channels. Infinite for a lossless copy."""
    black, white = pixel_range(original)
    return rate_control.psnr(original, decoded, white - black)


def ssim(original: np.ndarray, decoded: np.ndarray) -> float:
    """The mean structural similarity of the luma planes, over the windows that lie within them."""
    return ssim_within(original, decoded, pixel_range(original))


def ssim_within(original: np.ndarray, decoded: np.ndarray, levels: tuple[float, float]) -> float:
    """The same, with these `levels` as black and white."""
    return _mean_similarity(original, decoded, levels)[0]


def ms_ssim(original: np.ndarray, decoded: np.ndarray) -> float:
    """Multi-scale SSIM of each channel, and the mean of those, as CompressAI reports it."""
    levels, values = pixel_range(original), []
    for first, second in zip(
        *(np.moveaxis(np.atleast_3d(pixels), 2, 0) for pixels in (original, decoded)), strict=True
    ):
        factors = []
        for _ in MS_SSIM_WEIGHTS[:-1]:
            factors.append(_mean_similarity(first, second, levels)[1])
            first, second = _halved(first, levels[0]), _halved(second, levels[0])
        factors.append(_mean_similarity(first, second, levels)[0])
        values.append(np.prod(np.maximum(factors, 0) ** MS_SSIM_WEIGHTS))
    return float(np.mean(values))


def _halved(plane: np.ndarray, black: float) -> np.ndarray:
    """Means of 2×2 pixels. An odd side gains a black line at its start, as in pytorch-msssim, which CompressAI uses."""
    even = np.pad(plane, [(side % 2, 0) for side in plane.shape], constant_values=black)
    return even.reshape(len(even) // 2, 2, -1, 2).mean(axis=(1, 3), dtype=np.float64)


def _mean_similarity(original: np.ndarray, decoded: np.ndarray, levels: tuple[float, float]) -> tuple[float, float]:
    """SSIM, and the same without its term for luminance. On a tiny plane the window is cut down."""
    black, white = levels
    margin = min(SSIM_RADIUS, (min(original.shape[:2]) - 1) // 2)
    whole = rest = count = 0.0
    for top in range(0, len(original) - 2 * margin, STRIP_ROWS):
        strips = (pixels[top : top + STRIP_ROWS + 2 * margin].astype(np.float64) for pixels in (original, decoded))
        first, second = ((luma(strip) - black) / (white - black) for strip in strips)
        luminance, structure = _similarity(first, second, margin)
        whole, rest, count = whole + np.sum(luminance * structure), rest + structure.sum(), count + structure.size
    return float(whole / count), float(rest / count)


def _similarity(first: np.ndarray, second: np.ndarray, margin: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.ndimage import gaussian_filter

    inside = tuple(slice(margin, side - margin) for side in first.shape)

    def local_mean(plane: np.ndarray) -> np.ndarray:
        return gaussian_filter(plane, SSIM_SIGMA, radius=margin)[inside]

    first_mean, second_mean = local_mean(first), local_mean(second)
    product, squares = first_mean * second_mean, first_mean**2 + second_mean**2
    covariance = local_mean(first * second) - product
    variances = local_mean(first**2 + second**2) - squares
    luminance = (2 * product + SSIM_LUMINANCE) / (squares + SSIM_LUMINANCE)
    return luminance, (2 * covariance + SSIM_CONTRAST) / (variances + SSIM_CONTRAST)


def ssimulacra2(original: np.ndarray, decoded: np.ndarray) -> float:
    """SSIMULACRA 2 of both images as 8-bit sRGB; 100 is identical. Needs the `metrics` extra."""
    from PIL import Image
    from ssimulacra2 import compute_ssimulacra2

    files = io.BytesIO(), io.BytesIO()  # the package takes only files
    for pixels, file in zip((original, decoded), files, strict=True):
        planes = np.atleast_3d(byte_pixels(pixels, original))
        Image.fromarray(planes[..., :3] if planes.shape[2] >= 3 else planes[..., 0]).save(file, "PPM")
        file.seek(0)
    return float(compute_ssimulacra2(*files))


def snr(original: np.ndarray, decoded: np.ndarray) -> float:
    """The SNR in dB, over all channels. Infinite for a lossless copy."""
    signal = unit_samples(original).ravel()
    error = signal - unit_samples(decoded).ravel()
    return decibels(float(signal @ signal), float(error @ error))


def zimtohrli(original: np.ndarray, decoded: np.ndarray, sample_rate: int) -> float:
    """Minus the natural logarithm of Zimtohrli's distance, averaged over channels. Needs the `metrics` extra."""
    from zimtohrli import Pyohrli

    def channels(samples: np.ndarray) -> np.ndarray:
        signal = resample(unit_samples(samples).reshape(len(samples), -1), sample_rate, ZIMTOHRLI_RATE)
        return np.pad(signal.T, ((0, 0), (0, max(0, ZIMTOHRLI_SHORTEST - len(signal)))))

    first, second = channels(original), channels(decoded)
    distances = [Pyohrli().distance(*channel) for channel in zip(first, second, strict=True)]
    return -math.log(max(float(np.mean(distances)), ZIMTOHRLI_FLOOR))


@dataclass(frozen=True)
class Metric:
    """A measure of quality, which a plugin offers through the hook `sctcodec_metrics`.

    Parameters
    ----------
    name : str
        What `--metric` takes.
    function : callable
        ``function(original, decoded)`` gives a number. For audio it gets the sample rate as well.
    medium : {"image", "audio"}
    higher_is_better : bool
    perceptual : bool
        If true and the metric ranks, the encoder takes its perceptual tuning.
    title, unit : str
        For tables and plots. The title is by default the name.
    scale : callable
        A rising function of the value, on which curves are interpolated and drawn.
    package : str, optional
        A package that it needs, and whose version is recorded.
    """

    name: str
    function: Callable[..., float]
    medium: str = "image"
    _: KW_ONLY
    higher_is_better: bool = True
    perceptual: bool = False
    title: str = ""
    unit: str = ""
    scale: Callable[[float], float] = field(default_factory=lambda: float)
    package: str | None = None

    @property
    def installed(self) -> bool:
        """Whether its `package` can be imported."""
        return self.package is None or find_spec(self.package) is not None

    def measure(self, original: np.ndarray, decoded: np.ndarray, sample_rate: int) -> float:
        """Apply `function` to read-only views of the arrays.

        Parameters
        ----------
        original, decoded : ndarray
        sample_rate : int
            Ignored for images.

        Returns
        -------
        float

        Raises
        ------
        InputError
            If the function fails or gives NaN.
        """
        arrays = map(read_only, (original, decoded))
        try:
            value = float(self.function(*arrays, *[sample_rate] * (self.medium == "audio")))
        except (Exception, SystemExit) as error:
            raise InputError(f"the metric {self.name} failed: {describe_failure(error)}") from error
        if math.isnan(value):
            raise InputError(f"the metric {self.name} gave NaN")
        return value

    def spread(self, value: float) -> float:
        """A value on its `scale`, negated if need be so that higher is better."""
        return value if math.isnan(value) else self.scale(value) * (1 if self.higher_is_better else -1)


def read_only(array: np.ndarray) -> np.ndarray:
    """A view for a plugin, which must not change what the other codecs and metrics get."""
    view = array.view()
    view.flags.writeable = False
    return view


def check_plugin_item(name: str, medium: object, function: object) -> None:
    """Check what a plugin's metrics and peers have in common."""
    if not is_valid_name(name):
        raise UsageError(f"it needs a name of 1 to 64 printable characters, not {name!r}")
    if medium not in ("image", "audio"):
        raise UsageError(f"the medium of {name!r} must be 'image' or 'audio', not {medium!r}")
    if not callable(function):
        raise UsageError(f"{name!r} needs a function, not an object of type {type(function).__name__}")


def _offered(name: str, thing: object) -> Metric:
    metric = thing if isinstance(thing, Metric) else Metric(name, thing)  # type: ignore[arg-type]
    check_plugin_item(name, metric.medium, metric.function)
    return replace(metric, name=name, title=metric.title or name)


class Metrics(Catalogue[Metric]):
    def __getitem__(self, name: str) -> Metric:
        if (metric := self.find(name)) is None:
            raise UsageError(f"unknown metric {name!r}; choose from {', '.join(each.name for each in self.all())}")
        return metric

    def __iter__(self) -> Iterator[str]:
        return (metric.name for metric in self.all())


METRICS = Metrics("metric", __name__, _offered, aliases={"msssim": "ms-ssim", "ms_ssim": "ms-ssim"})
ALWAYS_MEASURED = {"image": ("psnr", "ssim"), "audio": ("snr",)}


def _decibels_from_one(similarity: float) -> float:
    """SSIM crowds towards 1, and this spreads it out."""
    return decibels(1, 1 - similarity)


@hookimpl
def sctcodec_metrics() -> Iterator[Metric]:
    yield Metric("psnr", psnr, title="PSNR", unit="dB")
    yield Metric("ssim", ssim, title="SSIM", unit="dB", scale=_decibels_from_one)
    yield Metric("ms-ssim", ms_ssim, title="MS-SSIM", unit="dB", scale=_decibels_from_one)
    yield Metric("ssimulacra2", ssimulacra2, perceptual=True, title="SSIMULACRA 2", package="ssimulacra2")
    yield Metric("snr", lambda original, decoded, _: snr(original, decoded), "audio", title="SNR", unit="dB")
    yield Metric(
        "zimtohrli", zimtohrli, "audio", perceptual=True, title="Zimtohrli", unit="−ln distance", package="zimtohrli"
    )
