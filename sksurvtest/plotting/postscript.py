"""Translucent shapes in PostScript, which has no transparency. Importing this needs matplotlib."""

from typing import Any

import numpy as np
from matplotlib.patheffects import AbstractPathEffect


class PaleInPostScript(AbstractPathEffect):
    """There a shape is filled with the colour that it has over white."""

    def draw_path(self, renderer: Any, gc: Any, tpath: Any, affine: Any, rgbFace: Any = None) -> None:
        if rgbFace is not None and len(rgbFace) == 4 and _is_postscript(renderer):
            rgbFace = (*(1 - rgbFace[3] * (1 - np.array(rgbFace[:3]))), 1.0)
            gc, original = renderer.new_gc(), gc
            gc.copy_properties(original)
            gc.set_alpha(1)
            gc.set_linewidth(0)
        renderer.draw_path(gc, tpath, affine, rgbFace)


def _is_postscript(renderer: Any) -> bool:
    return type(getattr(renderer, "_renderer", renderer)).__name__ == "RendererPS"
