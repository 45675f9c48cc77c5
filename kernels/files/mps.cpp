// Ordinary lines of a free MPS file. See scanning.h.
#include "scanning.h"

namespace gpulp::files {
namespace {

struct Card {
    static constexpr int MOST_FIELDS = 5;
    Word fields[MOST_FIELDS];
    int count = 0, line = 0;
};

// Whether a field may begin a comment, or be a marker.
bool is_special(char first) {
    return first == '*' || first == '$' || first == '\'' || first == '"';
}

// Splits the line at `p`, and returns the start of the next; null if it is not ordinary.
const char* split(const char* p, Card& card) {
    while (true) {
        while (is_blank(*p)) ++p;
        if (*p == '\n') return p + 1;
        const char* begin = p;
        while (static_cast<unsigned char>(*p) > ' ') ++p;
        if (p == begin || is_special(*begin) || card.count == Card::MOST_FIELDS) return nullptr;
        card.fields[card.count++] = Word(begin, p - begin);
    }
}

// Hands each line before the offset `end` to `take`, until that declines one.
template <class Take>
Place for_each_card(const nb::bytes& text, Place from, size_t end, Take take) {
    auto [at, line] = from;
    for (const char* base = text.c_str(); at < end; ++line) {
        Card card;
        card.line = line;
        const char* next = split(base + at, card);
        if (!next || (card.count && !take(card))) break;
        at = next - base;
    }
    return {at, line};
}

bool is_number(Word field, double& value) {
    const char* end = field.data() + field.size();
    const bool has_sign = field[0] == '-' || field[0] == '+';
    if (read_number(field.data() + has_sign, end, value) != end) return false;
    if (field[0] == '-') value = -value;
    return true;
}

// The one or two pairs of a row and a value with which a card ends.
struct Pairs {
    int count, rows[2];
    double values[2];

    bool read(const Card& card, const Names& row_names) {
        count = card.count / 2;
        const Word* field = card.fields + card.count % 2;
        for (int k = 0; k < count; ++k, field += 2) {
            rows[k] = row_names.find(field[0]);
            if (rows[k] == Names::UNKNOWN || !is_number(field[1], values[k])) return false;
        }
        return count > 0;
    }

    void add_to(Entries& entries, int column, int line) const {
        for (int k = 0; k < count; ++k) entries.add(rows[k], column, values[k], line);
    }
};

Place read_rows(nb::bytes text, Place from, size_t end, nb::dict rows, nb::list kinds) {
    Names names(rows);
    return for_each_card(text, from, end, [&](const Card& card) {
        const Word kind = card.fields[0];
        if (card.count != 2 || (kind != "E" && kind != "L" && kind != "G")) return false;
        const int row = int(rows.size());
        if (names.insert(card.fields[1]) != row) return false;
        kinds.append(nb::str(kind.data(), 1));
        return true;
    });
}

Place read_columns(nb::bytes text, Place from, size_t end, nb::dict rows, nb::dict columns,
                   nb::handle matrix) {
    Names row_names(rows), column_names(columns);
    Entries entries(matrix);
    Word name;
    int column = 0;
    const Place reached = for_each_card(text, from, end, [&](const Card& card) {
        Pairs pairs;
        if (card.count % 2 == 0 || !pairs.read(card, row_names)) return false;
        if (card.fields[0] != name) column = column_names.insert(name = card.fields[0]);
        pairs.add_to(entries, column, card.line);
        return true;
    });
    entries.flush();
    return reached;
}

// The lines of RHS or RANGES that belong to the set `name`, or name none. Their values are also
// appended to `digits` as text, unless that is None.
Place read_sides(nb::bytes text, Place from, size_t end, const char* name, nb::dict rows,
                 nb::handle sides, nb::handle digits) {
    Names row_names(rows);
    Entries entries(sides);
    const Place reached = for_each_card(text, from, end, [&](const Card& card) {
        Pairs pairs;
        if ((card.count % 2 && card.fields[0] != name) || !pairs.read(card, row_names))
            return false;
        pairs.add_to(entries, 0, card.line);
        for (int k = card.count % 2 + 1; k < card.count && !digits.is_none(); k += 2)
            nb::borrow<nb::list>(digits).append(
                nb::str(card.fields[k].data(), card.fields[k].size()));
        return true;
    });
    entries.flush();
    return reached;
}

// The lines of BOUNDS in the set `name`. An entry's row is the number of its type in `types`,
// where those below `valued` take a value.
Place read_bounds(nb::bytes text, Place from, size_t end, const char* name, nb::dict types,
                  int valued, nb::dict columns, nb::handle bounds) {
    Names type_names(types), column_names(columns);
    Entries entries(bounds);
    const Place reached = for_each_card(text, from, end, [&](const Card& card) {
        const int type = type_names.find(card.fields[0]);
        if (type == Names::UNKNOWN || card.count != 3 + (type < valued)) return false;
        double value = 0;
        if (card.fields[1] != name || (type < valued && !is_number(card.fields[3], value)))
            return false;
        const int column = column_names.find(card.fields[2]);
        if (column == Names::UNKNOWN) return false;
        entries.add(type, column, value, card.line);
        return true;
    });
    entries.flush();
    return reached;
}

}  // namespace

void bind_mps(nb::module_& module) {
    module.def("mps_rows", read_rows);
    module.def("mps_columns", read_columns);
    module.def("mps_sides", read_sides, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
               nb::arg(), nb::arg().none());
    module.def("mps_bounds", read_bounds);
}

}  // namespace gpulp::files
