"""What to type in place of a formula, or a line of a model file, that cannot be read."""

import re
import unicodedata

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_PLAIN = str.maketrans(_SUPERSCRIPTS, "0123456789+-")
_NUMBER = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
#: The end of a factor where another follows without a sign: 2x, x(1-x), (1-x)(1+x), 2 sin(x).
_FACTOR = re.compile(
    rf"(?:(?>{_NUMBER})|\))(?=\s*(?!(?:if|else|and|or)\b)(?:[^\W\d]|\())"
    r"|\)(?=\s*\d)"
    r"|(?<![\w.])(?:[^\W\d]|pi)(?=\s*\(|\s+(?!(?:if|else|and|or)\b)\w)"
)
#: Each mistake in a formula: a pattern, and the advice, in which {} is what was typed.
_IN_FORMULAS = (
    (r"√", "Write sqrt(...), not {}."),
    (r"≤", "Write <=, not {}."),
    (r"≥", "Write >=, not {}."),
    (r"[÷⁄∕]", "Write /, not {}."),
    (r"[—‐‑‒]", "Write a plain -, not {}."),
    (r"[⋅∗∙]|\.\*", "Write *, not {}."),
    (r"\|[^|]+\|", "Write abs(...), not {}."),
    (r"[\[{].*[]}]", "Write round brackets in {}."),
    (r"(?<![<>=!])=(?!=)", "Leave out the {} and the name before it."),
    (r"\d[dD][-+]?\d+", "Write the exponent in {} with e."),
)
_PATH = re.compile(r"""(?im)^[^#\n]*?\b(?:file|table|state)\s*=\s*"([^"\n]*\\[^"\n]*)\"""")


def advice_on_syntax(text: str) -> str:
    """A sentence on why `text` is no formula."""
    if powers := re.search(f"[{_SUPERSCRIPTS}]+", text):
        return f"Write ^{powers[0].translate(_PLAIN)}, not {powers[0]}."
    for pattern, advice in _IN_FORMULAS:
        if typed := re.search(pattern, text):
            return advice.format(typed[0])
    if text.count("(") != text.count(")"):
        return f"It opens {text.count('(')} brackets and closes {text.count(')')}. Match them."
    if _FACTOR.search(text):
        return advice_on_product(text)
    return "Use numbers, + - * / ^, brackets and functions, with a * in every product, as in 2*x."


def advice_on_product(text: str) -> str:
    """A sentence on a product that lacks its sign."""
    mended = _FACTOR.sub(r"\g<0>*", text).replace("* ", "*")
    example = mended if mended != text and len(mended) <= 80 else "2*(1 - x)"
    return f"Write a * in every product, as in {example}."


def advice_on_toml(text: str, complaint: str) -> str:
    """A sentence on the line of `text` at which the TOML reader stopped."""
    lines, place = text.split("\n"), re.search(r"at line (\d+)", complaint)
    line = lines[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    line = line.strip()[:200]
    return f"That line is: {line}\n{_mend(line, complaint)}"


def advice_on_escaped_path(text: str) -> str:
    """A sentence on a path in double quotes whose backslashes TOML would take for escapes."""
    for path in _PATH.findall(text):
        if "\\" in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", path):
            return (
                f'Between double quotes, the \\ in "{path}" starts an escape. Use / or single '
                f"quotes in a path: \"{path.replace(chr(92), '/')}\" or '{path}'."
            )
    return ""


def _mend(line: str, complaint: str) -> str:
    if advice := advice_on_escaped_path(line):
        return advice
    if line.startswith("```"):
        return "Remove it: it belongs to the page that the model was copied from."
    if "overwrite" in complaint or "twice" in complaint or "Duplicate" in complaint:
        return "This is given twice. Keep one."
    bare = re.sub(r""""[^"]*"|'[^']*'""", '""', line).partition("#")[0].strip()
    if typed := re.search("[“”„‘’«»]", bare):
        return f'Write straight quotes ("), not {typed[0]}.'
    if typed := re.search(r"[Α-ωµ](?=\w*\s*=)", bare):
        name = unicodedata.name(typed[0].replace("µ", "μ")).split()[-1].lower()
        return f"Write {name.replace('lamda', 'lambda')}, not {typed[0]}."
    if typed := re.search("[−–—]", bare):
        return f"Write a plain -, not {typed[0]}: {re.sub('[−–—]', '-', line)}"
    if typed := re.search(r"=\s*([-+]?\d+,\d+)", bare):
        return f"Write {typed[1].replace(',', '.')}, not {typed[1]}."
    if typed := re.search(r"(?<![\w.])(?:\.\d+|\d+\.)(?=\s*(?:$|[,\]}]|[eE]))", bare):
        return f"Write {float(typed[0])}, not {typed[0]}."
    if typed := re.search(r"=\s*[-+.\deE]+\s+([^\W\d][\w/^²]*)\s*$", bare):
        return f"Leave out the unit {typed[1]}, or put a # before it."
    value = r"(?:[^\"'=,{}\[\]()]|\([^\"'=]*\))+"
    for key, typed_value in re.findall(rf"(\w+)\s*=\s*({value})(?=$|[,}}])", bare):
        if typed_value.strip() and not re.fullmatch(rf"[-+]?{_NUMBER}\s*|true|false", typed_value):
            return _quoted(key, typed_value.strip())
    return (
        "Write key = value, numbers with a point (0.5), and words and formulas in straight "
        'quotes (b = "-x"). `ctrw init` writes an example.'
    )


def _quoted(key: str, value: str) -> str:
    fraction = re.fullmatch(r"(-?\d{1,15})\s*/\s*([1-9]\d{0,14})", value)
    decimal = f", or write {int(fraction[1]) / int(fraction[2]):.4g}" if fraction else ""
    return f'Put a word or a formula in quotes, as {key} = "{value}"{decimal}.'
