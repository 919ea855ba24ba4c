"""EDF, BDF and BrainVision files with any field set at will."""

from pathlib import Path

import numpy as np

_SIGNAL_FIELDS = {
    "label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "least": 8, "most": 8,
    "prefiltering": 80, "count": 8, "reserved": 32,
}  # fmt: skip


def noise(*shape, seed=0):
    return (100 * np.random.default_rng(seed).normal(size=shape)).round()


def signal(label, digits, unit="uV", **fields):
    """By default a digit is one unit."""
    return {"label": label, "digits": digits, "unit": unit, **fields}


def annotations(records, width=90):
    """Each record is its time stamp, and then its entries as bytes."""
    blocks = [b"%+.6f\x14\x14\0" % stamp + b"\0".join(rest) for stamp, *rest in records]
    return signal("EDF Annotations", b"".join(x.ljust(width, b"\0") for x in blocks), "")


def _padded(value, width):
    return (value if isinstance(value, bytes) else str(value).encode("latin-1")).ljust(width)


def write_edf(name, signals, records, duration=1, claimed=None, reserved="", spare=0, bdf=None):
    size = 3 if (name.lower().endswith("bdf") if bdf is None else bdf) else 2
    top = 2 ** (8 * size - 1)
    bodies = [
        x
        if isinstance(x := each["digits"], bytes)
        else b"".join(int(n % (2 * top)).to_bytes(size, "little") for n in x)
        for each in signals
    ]
    main = [(b"\xffBIOSEMI" if size == 3 else "0", 8), ("", 160), ("01.01.2000.00.00", 16)]
    main += [(256 * (len(signals) + 1) + spare, 8), (reserved, 44)]
    main += [(records if claimed is None else claimed, 8), (duration, 8), (len(signals), 4)]
    usual = {"low": -top, "high": top - 1, "least": -top, "most": top - 1}
    rows = [
        usual | {"count": len(body) // records // size} | each
        for each, body in zip(signals, bodies, strict=True)
    ]
    fields = main + [(row.get(key, ""), n) for key, n in _SIGNAL_FIELDS.items() for row in rows]
    content = b"".join(_padded(*field) for field in fields) + bytes(spare)
    for record in range(records):
        content += b"".join(x[record * len(x) // records :][: len(x) // records] for x in bodies)
    Path(name).write_bytes(content)
    return name


def write_vhdr(
    content, channels=("Fz", "Cz"), markers=(), stem="made", codec="utf-8", extra="", **fields
):
    """250 Hz. `content` is the data file's bytes, or channel x time for multiplexed float32."""
    if not isinstance(content, bytes):
        content = np.asarray(content, "<f4").T.tobytes()
    Path(f"{stem}.eeg").write_bytes(content)
    page = "Codepage=UTF-8\n" if codec.startswith("utf-8") else ""
    fields = {
        "DataFile": f"{stem}.eeg",
        "MarkerFile": f"{stem}.vmrk",
        "DataFormat": "BINARY",
        "DataOrientation": "MULTIPLEXED",
        "NumberOfChannels": len(channels),
        "SamplingInterval": 4000,
        "BinaryFormat": "IEEE_FLOAT_32",
    } | fields
    homes = dict.fromkeys(["DecimalSymbol", "SkipLines", "SkipColumns"], "ASCII")
    binary = "BinaryFormat UseBigEndianOrder DataOffset TrailerSize ChannelOffset SegmentHeaderSize"
    homes |= dict.fromkeys(binary.split(), "Binary")
    text = "Brain Vision Data Exchange Header File Version 1.0\n"
    for section in "Common", "Binary", "ASCII":
        lines = (f"{k}={x}\n" for k, x in fields.items() if homes.get(k, "Common") == section)
        text += f"[{section} Infos]\n{page * (section == 'Common')}{''.join(lines)}"
    text += "[Channel Infos]\n" + "".join(
        f"Ch{k}={x if ',' in x else x + ',,1,'}\n" for k, x in enumerate(channels, 1)
    )
    Path(f"{stem}.vhdr").write_text(text + extra, codec)
    rows = [x + ",1,0" * (x.count(",") == 2) for x in ["New Segment,,1", *markers]]
    Path(f"{stem}.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\n{page}"
        "[Marker Infos]\n" + "".join(f"Mk{k}={x}\n" for k, x in enumerate(rows, 1)),
        codec,
    )
    return f"{stem}.vhdr"
