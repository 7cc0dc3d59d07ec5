"""The constants of the refinement. `benchmarks/fit_refinement.py` fits and rewrites them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GroupWeights:
    """Of one pass over groups of patches. A *feedback* is a share of what has been removed."""

    guide_feedback: float  # into the guide, which finds the groups and gives their covariance
    feedback: float  # into the patches that are filtered
    mean_feedback: float  # into the mean of a group, whose noise is much less
    # The factor on the noise's covariance. It is higher where a patch has contrast, since more of
    # the noise has passed into the guide there, and halfway at the variance given.
    flat_strength: float
    strength: float
    faint_variance: float
    share: float  # of the change that is made; above 1 it makes the filter steeper
    prior: float  # the estimate counts as so many patches


@dataclass(frozen=True)
class Constants:
    """How the steps weigh their evidence. Values are in deviations of the noise."""

    # A Fourier coefficient's evidence is a weighted sum of two squares: that of a guide, which is
    # the draft with a share of the noisy image, and that of the noisy image.
    fourier_noisy_share: float = 0.14
    fourier_guide: float = 0.729
    fourier_noisy: float = 0.0606
    # Pictures have less detail at high frequencies and outside their first channel. The evidence
    # falls by e to this power from the lowest frequency to the highest, and by the second factor.
    fourier_fall: float = 0.567
    fourier_colour: float = 0.594
    # Added to the share of the noise that a block lets through, whose inverse is its weight
    fourier_least_passed: float = 0.00394

    # The same for the DCT, whose guide is the draft alone
    dct_guide: float = 0.798
    dct_noisy: float = 0.0236
    dct_fall: float = 0.241
    dct_colour: float = 0.34  # in a photograph's colour differences
    dct_component: float = 0.555  # and in the later principal components of other channels
    dct_least_passed: float = 0.000742

    # The weights of the two estimates beside the draft, where they let all the noise through
    fourier_weight: float = 1.38
    dct_weight: float = 3.91

    # The groups of refine=1, and those of the three passes of refine=2
    quick: GroupWeights = GroupWeights(
        guide_feedback=0.0514,
        feedback=0.639,
        mean_feedback=0.0861,
        flat_strength=1.66,
        strength=4.04,
        faint_variance=3.9,
        share=1.95,
        prior=2.79,
    )
    wide: GroupWeights = GroupWeights(
        guide_feedback=0.0705,
        feedback=0.601,
        mean_feedback=0.894,
        flat_strength=0.351,
        strength=0.691,
        faint_variance=0.33,
        share=2.93,
        prior=13.9,
    )
    joint: GroupWeights = GroupWeights(
        guide_feedback=0.0398,
        feedback=0.0891,
        mean_feedback=0.725,
        flat_strength=0.171,
        strength=0.246,
        faint_variance=0.596,
        share=1.7,
        prior=3.76,
    )
    fine: GroupWeights = GroupWeights(
        guide_feedback=0.0254,
        feedback=0.00758,
        mean_feedback=0.0263,
        flat_strength=0.037,
        strength=0.236,
        faint_variance=8.2,
        share=1.55,
        prior=3.05,
    )

    # A pixel is half flat where the draft changes by this slope. Surroundings count as flat from
    # where this share of them is, and fully at so much more.
    flat_slope: float = 0.64
    partly_flat: float = 0.476
    flat_span: float = 0.187
    # There, a pixel is half on an edge if the draft jumps by this much. Its side of the edge holds
    # the neighbours within the second figure, whose mean is taken with a share of the draft.
    edge_step: float = 1.49
    edge_same_side: float = 1.94
    edge_draft_share: float = 0.503

    # Where the estimate has kept part of a spot, the rest needs less proof: by this factor on the
    # clearness of that part, up to so many deviations.
    spot_bump: float = 2.81
    spot_boost: float = 3.44


FITTED = Constants()
