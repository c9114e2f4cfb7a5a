"""What every image reader checks before it decodes anything."""

from typing import NamedTuple

from sctcodec.base.errors import InputError
from sctcodec.container.limits import Limits
from sctcodec.image.form import ImageForm


class Request(NamedTuple):
    frame: int | None
    limits: Limits
    lossless: bool = False  # the stored values are wanted back, and not only their look

    def pick_frame(self, count: int, noun: str = "frame") -> int:
        choices = f"--frame 0 to {count - 1}" if count > 1 else "--frame 0"
        if self.frame is None and count > 1:
            raise InputError(f"has {count} {noun}s, and sctcodec takes one; pick it with {choices}")
        if self.frame is not None and self.frame >= count:
            raise InputError(f"has no {noun} {self.frame}, only {choices}")
        return self.frame or 0

    def check_size(self, height: int, width: int) -> None:
        if height < 1 or width < 1:
            raise InputError("the image has no pixels")
        ImageForm(height, width, 1, "uint8").check_limits(self.limits)
