"""The constants of the refinement. `benchmarks/fit_refinement.py` fits and rewrites them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """How the steps weigh their evidence. Values are in deviations of the noise."""

    # A Fourier coefficient's evidence is a weighted sum of two squares: that of a guide, which is
    # the draft with a share of the noisy image, and that of the noisy image.
    fourier_noisy_share: float = 0.267
    fourier_guide: float = 0.436
    fourier_noisy: float = 0.0843
    # Pictures have less detail at high frequencies and outside their first channel. The evidence
    # falls by e to this power from the lowest frequency to the highest, and by the second factor.
    fourier_fall: float = 0.532
    fourier_colour: float = 0.729
    # Added to the share of the noise that a block lets through, whose inverse is its weight
    fourier_least_passed: float = 0.00582

    # The same for the DCT, whose guide is the Fourier estimate with a share of the draft
    dct_draft_share: float = 0.768
    dct_guide: float = 0.634
    dct_noisy: float = 0.0287
    dct_fall: float = 0.372
    dct_colour: float = 0.617
    dct_least_passed: float = 0.000724

    # The weights of the two estimates beside the draft, where they let all the noise through
    fourier_weight: float = 0.774
    dct_weight: float = 2.76

    # See `PatchWiener`. The quick groups are those of refine=1.
    quick_strength: float = 1.24
    quick_share: float = 0.733
    wide_strength: float = 0.311
    wide_share: float = 1.1
    joint_strength: float = 1.33
    joint_share: float = 1.05

    # A pixel is half flat where the draft changes by this slope. Surroundings count as flat from
    # where this share of them is, and fully at so much more.
    flat_slope: float = 0.23
    partly_flat: float = 0.166
    flat_span: float = 0.209
    # There, a pixel is half on an edge if the draft jumps by this much. Its side of the edge holds
    # the neighbours within the second figure, whose mean is taken with a share of the draft.
    edge_step: float = 1.27
    edge_same_side: float = 1.59
    edge_draft_share: float = 0.341

    # Where the estimate has kept part of a spot, the rest needs less proof: by this factor on the
    # clearness of that part, up to so many deviations.
    spot_bump: float = 2.38
    spot_boost: float = 3.54


FITTED = Constants()
