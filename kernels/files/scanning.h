// What the fast paths of the LP and MPS readers share.
//
// The readers in gpulp/_io define the formats, and alone give errors and warnings. These functions
// only take over runs of ordinary lines. Each starts at the beginning of a line, and returns the
// place of the first line that it is unsure of, of which it has stored nothing.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/pair.h>

#include <charconv>
#include <cmath>
#include <string_view>
#include <utility>
#include <vector>

namespace gpulp::files {

namespace nb = nanobind;
using Word = std::string_view;
using Place = std::pair<size_t, int>;  // a line's offset in the text, and its number

inline bool is_blank(char c) { return c == ' ' || c == '\t'; }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

// The end of the unsigned, finite number at `begin`; null if there is none.
inline const char* read_number(const char* begin, const char* end, double& value) {
    if (!is_digit(begin[0]) && !(begin[0] == '.' && is_digit(begin[1]))) return nullptr;
#ifdef __cpp_lib_to_chars
    const auto found = std::from_chars(begin, end, value);
    return found.ec == std::errc() ? found.ptr : nullptr;
#else  // slower, but in every standard library
    char* stop;
    value = PyOS_string_to_double(begin, &stop, nullptr);
    return std::isfinite(value) ? stop : nullptr;
#endif
}

// A view of a Python dictionary that numbers names in the order of their first appearance.
class Names {
  public:
    static constexpr int UNKNOWN = -1;

    explicit Names(nb::dict numbers) : numbers(std::move(numbers)) {}

    int find(Word name) const { return find(nb::str(name.data(), name.size())); }

    // Gives the name `number` unless it has one, and returns the one that it has.
    int insert(Word name, int number) {
        const nb::str key(name.data(), name.size());
        if (const int known = find(key); known != UNKNOWN) return known;
        numbers[key] = number;
        return number;
    }

    int insert(Word name) { return insert(name, int(numbers.size())); }

  private:
    nb::dict numbers;

    int find(const nb::str& key) const {
        PyObject* found = PyDict_GetItemWithError(numbers.ptr(), key.ptr());
        return found ? int(PyLong_AsLong(found)) : UNKNOWN;
    }
};

// Appends to an `Entries` of gpulp/_io/entries.py, some thousands at a time.
class Entries {
  public:
    explicit Entries(nb::handle target) : target(target) {}

    void add(int row, int column, double value, int line) {
        rows.push_back(row);
        columns.push_back(column);
        values.push_back(value);
        lines.push_back(line);
        if (rows.size() == BUFFERED) flush();
    }

    void flush() {
        if (rows.empty()) return;
        target.attr("extend")(taken(rows), taken(columns), taken(values), taken(lines));
        if (PyErr_CheckSignals()) throw nb::python_error();  // Ctrl-C
    }

  private:
    static constexpr size_t BUFFERED = 1 << 13;  // so that they stay in the cache
    nb::handle target;
    std::vector<int> rows, columns, lines;
    std::vector<double> values;

    template <class T>
    static nb::bytes taken(std::vector<T>& items) {
        nb::bytes copy(items.data(), items.size() * sizeof(T));
        items.clear();
        return copy;
    }
};

}  // namespace gpulp::files
