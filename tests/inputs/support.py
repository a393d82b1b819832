from collections import Counter

from dpexp_spark.inputs.read import read_input


def write(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def read(spark, path, columns=("wait_s", "city"), **arguments):
    return read_input(spark, path=str(path), columns=columns, numeric=columns[:1], **arguments)


def rows(df, *columns):
    """The rows in any order."""
    return Counter(map(tuple, df.select(*(columns or ("wait_s", "city"))).collect()))
