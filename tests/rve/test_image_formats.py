"""One microstructure is read alike from every format. The files are made by other libraries."""

import base64
import struct
import zlib

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

from fe2x import InputError, load_material
from fe2x.rve.images.reading import read_image
from fe2x.rve.images.vti import write_vti
from fe2x.rve.images.writing import write_image

PHASES = """
[phases.white]
model = "elastic"
young = 400.0
poisson = 0.2
[phases.black]
model = "elastic"
young = 72.5
poisson = 0.33
"""
# Indexed [x, y]. It has no symmetry, so that any turn or flip shows.
WHITE = np.kron(np.random.default_rng(1).random((6, 5)) < 0.55, np.ones((4, 4))).astype(bool)
ROWS = (255 * WHITE.T[::-1]).astype(np.uint8)


def load(file, settings=""):
    material = file.with_name("material.toml")
    material.write_text(f'model = "rve"\nimage = "{file.name}"\n{settings}\n{PHASES}')
    return load_material(material)


def pillow(kind, mode="L", rows=ROWS, **options):
    return lambda file: Image.fromarray(rows).convert(mode).save(file, kind, **options)


def numpy_file(save, *arrays, **named):
    def write(file):
        with file.open("wb") as opened:
            save(opened, *arrays, **named)

    return write


def hdf5(values, **attributes):
    def write(file):
        with h5py.File(file, "w") as store:
            store.create_dataset("foam/6x5/ms", data=values).attrs.update(attributes)
            store["foam/lengths"] = [1.0, 1.0, 1.0]

    return write


def vti(values, coding, order="<"):
    """By the description of the format in the VTK file format guide."""
    data = np.atleast_3d(values).astype(f"{order}i4").tobytes(order="F")
    header = struct.pack(f"{order}I", len(data))
    if "zlib" in coding:
        size, data = len(data), zlib.compress(data)
        header = struct.pack(f"{order}4I", 1, size, size, len(data))
    text, appended, kind = base64.b64encode(header) + base64.b64encode(data), b"", "binary"
    if coding == "joined":
        text = base64.b64encode(header + data)
    if coding == "ascii":
        text, kind = " ".join(map(str, values.astype(int).ravel("F"))).encode(), "ascii"
    if "appended" in coding:
        how, body = (b"raw", header + data) if "raw" in coding else (b"base64", text)
        appended = b'<AppendedData encoding="%s">\n _%s\n</AppendedData>' % (how, body)
        text, kind = b"", 'appended" offset="0'
    extent = "0 {} 0 {} 0 {}".format(*np.atleast_3d(values).shape)
    packing = 'compressor="vtkZLibDataCompressor"' * ("zlib" in coding)
    start = (
        f'<?xml version="1.0"?>\n<VTKFile type="ImageData" {packing} '
        f'byte_order="{"Big" if order == ">" else "Little"}Endian">'
        f'<ImageData WholeExtent="{extent}" Spacing="1e-6 1e-6 1e-6"><Piece Extent="{extent}">'
        f'<CellData><DataArray type="Int32" Name="material" format="{kind}">\n'
    )
    end = b"\n</DataArray></CellData></Piece></ImageData>" + appended + b"</VTKFile>"
    return lambda file: file.write_bytes(start.encode() + text + end)


def tiff(values, **options):
    return lambda file: tifffile.imwrite(file, values, **options)


def palette_with_white_first(file):
    picture = Image.fromarray((ROWS == 0).astype(np.uint8))
    picture.putpalette([255, 255, 255, 0, 0, 0])
    picture.save(file, "PNG")


NOISE = np.random.default_rng(2).integers(0, 90, ROWS.shape)
PLANE = {
    "png": pillow("PNG"),
    "1-bit png": pillow("PNG", "1"),
    "palette png": palette_with_white_first,
    "16-bit png": pillow("PNG", "I;16", ROWS * np.uint16(257)),
    "12 bits in a 16-bit png": pillow("PNG", "I;16", (ROWS * np.uint16(12) + NOISE).astype("u2")),
    "noisy png": pillow("PNG", rows=np.abs(ROWS - NOISE).astype(np.uint8)),
    "rgba png": pillow("PNG", "RGBA"),
    "white on transparent": pillow("PNG", "LA", np.dstack([0 * ROWS + 255, ROWS])),
    "black on transparent": pillow("PNG", "LA", np.dstack([0 * ROWS, 255 - ROWS])),
    "yellow on blue": pillow("PNG", "RGB", np.dstack([ROWS, ROWS, 255 - ROWS])),
    "jpeg": pillow("JPEG", "RGB", quality=80),
    "cmyk jpeg": pillow("JPEG", "CMYK", quality=80),
    "bmp": pillow("BMP"),
    "1-bit bmp": pillow("BMP", "1"),
    "gif": pillow("GIF"),
    "lzw tiff": pillow("TIFF", compression="tiff_lzw"),
    "fax tiff": pillow("TIFF", "1", compression="group4"),
    "1-bit tiff": pillow("TIFF", "1"),
    "palette tiff": pillow("TIFF", "P"),
    "rgb tiff": pillow("TIFF", "RGB"),
    "planar tiff": tiff(np.stack([ROWS] * 3), photometric="rgb", planarconfig="separate"),
    "zero-is-white tiff": tiff(255 - ROWS, photometric="miniswhite"),
    "float tiff": tiff(ROWS / 255.0, bigtiff=True, compression="zlib"),
    "signed tiff": tiff((ROWS * np.int16(10) - 1000 + NOISE).astype("i2"), byteorder=">"),
    "npy": numpy_file(np.save, WHITE),
    "fortran npy": numpy_file(np.save, np.asfortranarray(WHITE.astype(">f4"))),
    "npz": numpy_file(np.savez_compressed, phases=WHITE + 1, size=[1, 1]),
    "hdf5": hdf5(WHITE.T[None].astype("u2")),
    "vti": vti(WHITE, "zlib"),
}


@pytest.fixture(scope="module")
def stiffness(tmp_path_factory):
    file = tmp_path_factory.mktemp("reference") / "image"
    PLANE["npy"](file)
    return load(file).elastic_stiffness()


@pytest.mark.parametrize("kind", PLANE)
def test_one_picture_gives_one_stiffness_in_every_format(tmp_path, stiffness, kind):
    PLANE[kind](file := tmp_path / "misnamed.tif")
    cell = load(file)
    assert np.array_equal(cell.image == 0, WHITE)
    assert cell.elastic_stiffness() == pytest.approx(stiffness, rel=1e-12)


# How to store a picture so that each value of the tag shows it upright (TIFF 6.0, Orientation).
STORED = {
    2: ROWS[:, ::-1],
    3: ROWS[::-1, ::-1],
    4: ROWS[::-1],
    5: ROWS.T,
    6: np.rot90(ROWS),
    7: ROWS[::-1, ::-1].T,
    8: np.rot90(ROWS, -1),
}


@pytest.mark.parametrize("tag", STORED)
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "TIFF tiff_lzw"])
def test_the_orientation_tag_is_honoured(tmp_path, kind, tag):
    exif = Image.Exif()
    exif[274] = tag
    kind, _, compression = kind.partition(" ")
    options = {"compression": compression} if compression else {}
    pillow(kind, rows=STORED[tag], exif=exif, **options)(file := tmp_path / "image")
    assert np.array_equal(read_image(file).grey > 127, WHITE)


def pages_of(white):
    return (255 * white.transpose(2, 1, 0)[:, ::-1]).astype(np.uint8)


def pillow_stack(pages, kind, **options):
    first, *rest = map(Image.fromarray, pages)
    return lambda file: first.save(file, kind, save_all=True, append_images=rest, **options)


SOLID = {
    "tiff": lambda w: tiff(pages_of(w)),
    "imagej tiff": lambda w: tiff(
        pages_of(w), imagej=True, truncate=True, metadata={"axes": "ZYX"}
    ),
    "lzw tiff": lambda w: pillow_stack(pages_of(w), "TIFF", compression="tiff_lzw"),
    "npy": lambda w: numpy_file(np.save, w),
    "npz": lambda w: numpy_file(np.savez, w),
    "hdf5": lambda w: hdf5(w.T.astype("u1"), permute_order="zyx"),
    "xyz hdf5": lambda w: hdf5(w.astype("u1"), permute_order=np.bytes_("xyz")),
    "big-endian vti": lambda w: vti(w, "zlib", ">"),
    **{
        f"{coding} vti": lambda w, coding=coding: vti(w, coding)
        for coding in ("ascii", "plain", "joined", "appended", "appended raw", "appended raw zlib")
    },
}
VOXELS = np.random.default_rng(3).random((12, 8, 6)) < 0.5


@pytest.mark.parametrize("kind", SOLID)
def test_a_12x8x6_laminate_has_one_orientation_in_every_format(tmp_path, kind):
    file = tmp_path / "image"
    SOLID[kind](VOXELS)(file)
    assert np.array_equal(load(file).image == 0, VOXELS)
    # Across equal layers the constrained moduli are in series.
    moduli = [e * (1 - nu) / (1 + nu) / (1 - 2 * nu) for e, nu in ((400, 0.2), (72.5, 0.33))]
    for axis in range(3):
        SOLID[kind](np.indices(VOXELS.shape)[axis] < VOXELS.shape[axis] // 2)(file)
        normal = np.diag(load(file).elastic_stiffness())[:3]
        assert normal.argmin() == axis
        assert normal[axis] == pytest.approx(2 / sum(1 / m for m in moduli), rel=1e-6)


@pytest.mark.parametrize("ending", ["png", "bmp", "gif", "tif", "npy", "npz", "h5", "vti"])
def test_written_images_read_back(tmp_path, ending):
    for white in (
        [WHITE] if ending in ("png", "bmp", "gif") else [WHITE, VOXELS, VOXELS[:3, :4, :3]]
    ):
        write_image(file := tmp_path / f"image.{ending}", white)
        assert np.array_equal(load(file).image == 0, white)


def test_fields_are_written_with_x_running_fastest(tmp_path):
    values = np.arange(24.0).reshape(4, 3, 2, order="F")
    write_vti(file := tmp_path / "fields.vti", {"sxx": values}, [1, 2, 3])
    text = file.read_text()
    assert 'WholeExtent="0 4 0 3 0 2"' in text and 'Spacing="1.0 2.0 3.0"' in text
    coded = text.split('format="binary">')[1].split("<")[0]
    assert np.frombuffer(zlib.decompress(base64.b64decode(coded[44:]))).tolist() == list(range(24))


def test_slices_stack_in_the_order_of_their_numbers(tmp_path):
    for number, page in enumerate(pages_of(VOXELS), start=7):
        Image.fromarray(page).save(tmp_path / f"slice{number}.png")
    assert np.array_equal(load(tmp_path / "slice*.png").image == 0, VOXELS)


def test_frames_of_a_gif_go_along_z(tmp_path):
    pillow_stack(pages_of(VOXELS), "GIF")(file := tmp_path / "image")
    assert np.array_equal(load(file).image == 0, VOXELS)


@pytest.mark.parametrize(("axes", "stored"), [("zyx", VOXELS.T), ("z-yx", pages_of(VOXELS))])
def test_axes_give_the_order_of_an_array(tmp_path, axes, stored):
    np.save(file := tmp_path / "image.npy", stored)
    assert np.array_equal(load(file, f'axes = "{axes}"').image == 0, VOXELS)


def test_one_of_several_arrays_must_be_named(tmp_path):
    np.savez(file := tmp_path / "image.npz", before=~WHITE, after=WHITE)
    with pytest.raises(InputError, match=r"several arrays.*before \(24, 20\), after"):
        load(file)
    assert np.array_equal(load(file, 'dataset = "after"').image == 0, WHITE)


@pytest.mark.parametrize("kind", ["png", "jpeg", "float tiff", "npy", "npz", "hdf5", "vti"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, kind):
    PLANE[kind](file := tmp_path / "image")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_image(file)


def huge_png(file):
    PLANE["png"](file)
    data = bytearray(file.read_bytes())
    data[16:24] = struct.pack(">II", 60000, 60000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    file.write_bytes(data)


def huge_hdf5(file):
    with h5py.File(file, "w") as store:
        store.create_dataset("ms", (5000,) * 3, "u1", chunks=True)


def huge_vti(file):
    PLANE["vti"](file)
    file.write_text(file.read_text().replace("0 24 0 20 0 1", "0 5000 0 5000 0 5000"))


HUGE_NPY = {"descr": "|u1", "fortran_order": False, "shape": (5000,) * 3}


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (huge_png, "60000 × 60000 pixels, beyond the limit"),
        (huge_hdf5, "beyond the limit"),
        (huge_vti, "beyond the limit"),
        (numpy_file(np.lib.format.write_array_header_1_0, HUGE_NPY), "beyond the limit"),
        (numpy_file(np.save, np.array([[{}]])), "needs real numbers"),
        (numpy_file(np.save, np.array([[0, np.nan]])), r"pixel at \(0, 1\) is nan"),
        (numpy_file(np.save, np.zeros(5)), "2D or 3D"),
        (numpy_file(np.save, np.zeros((0, 5))), "no pixels"),
        (lambda file: file.write_text("hello"), "not an image"),
    ],
)
def test_an_unusable_image_is_refused(tmp_path, write, message):
    write(file := tmp_path / "image")
    with pytest.raises(InputError, match=message):
        load(file)
