"""Draw the README's figure: an inversion and a field line, each beside a tuned rival."""

import matplotlib.pyplot as plt
import numpy as np
import peers
from operators import limited_angle_projections, tikhonov
from pylops.utils.metrics import snr

import pylops_aniso as pa


def main():
    truth, Op, db, x0 = limited_angle_projections()
    y = pa.datasets.add_noise((Op @ (truth - x0).ravel())[None], db)[0][0]
    truth -= x0
    ours = pa.aniso_inversion(Op, y, dims=truth.shape).model
    top = {"Limited-angle tomography: the truth": truth, "Tikhonov, tuned": tikhonov(Op, y, truth)}

    line, credit = pa.datasets.npra_line()
    clean = line[150:400, 420:620]
    noisy = pa.datasets.add_noise(clean, -3)[0]
    fx = max(peers.fx_trials(noisy), key=lambda image: snr(clean, image))
    bottom = {"A field line with added noise": noisy, "f-x deconvolution, tuned": fx}
    rows = (truth, top, ours, "viridis"), (clean, bottom, pa.denoise(noisy).model, "gray")

    fig, axes = plt.subplots(2, 3, figsize=(12, 7.2), layout="constrained")
    for panels, (reference, images, model, cmap) in zip(axes, rows, strict=True):
        images["pylops-aniso, at its defaults"], reach = (
            model,
            np.quantile(abs(reference), 0.98) * 1.2,
        )
        for ax, (name, image) in zip(panels, images.items(), strict=True):
            ax.imshow(image.T, cmap, vmin=-reach, vmax=reach, aspect="auto")
            score = "" if image is reference else f": {snr(reference, image):.1f} dB"
            ax.set(title=name + score, xticks=[], yticks=[])
    fig.supxlabel(credit, fontsize="small")
    fig.savefig("docs/overview.png", dpi=80)


if __name__ == "__main__":
    main()
