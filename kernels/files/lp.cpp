// Ordinary statements of a CPLEX LP file. See scanning.h.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "lp_lexer.h"

namespace gpulp::files {
namespace {

struct Term {
    double coefficient;
    Word name;
};

// The bounds that one or two comparisons set; NaN where they set none.
struct Limits {
    double lower = NAN, upper = NAN;

    // Fails if a side is set twice, or to an infinity that allows no value.
    bool set(int way, double value) {
        if (way <= 0 && (!std::isnan(lower) || value == INFINITY)) return false;
        if (way >= 0 && (!std::isnan(upper) || value == -INFINITY)) return false;
        if (way <= 0) lower = value;
        if (way >= 0) upper = value;
        return true;
    }

    void add_to(Entries& entries, int index, int line) const {
        if (!std::isnan(lower)) entries.add(-1, index, lower, line);
        if (!std::isnan(upper)) entries.add(1, index, upper, line);
    }
};

// `name:`, if that comes next.
Word read_label(Lexer& lexer) {
    Lexer ahead = lexer;
    Word name;
    if (!ahead.name(name) || !ahead.colon()) return {};
    lexer = ahead;
    return name;
}

// One or more of `[sign] [number] name`, with a sign before all but the first. The lexer ends just
// after the last name.
bool read_terms(Lexer& lexer, std::vector<Term>& terms) {
    terms.clear();
    for (Lexer ahead = lexer;; lexer = ahead) {
        Term term{1, {}};
        if (!ahead.sign(term.coefficient) && !terms.empty()) return true;
        ahead.number(term.coefficient);
        if (!ahead.name(term.name)) return !terms.empty();
        terms.push_back(term);
    }
}

class Statements {
  public:
    Statements(nb::bytes text, bool is_spaced, std::vector<std::string> reserved, nb::dict columns)
        : text(std::move(text)), spelling(is_spaced, std::move(reserved)), columns(columns) {}

    // The whole objective, as row 0 of `costs`, and its constant; or else nothing.
    std::pair<Place, double> objective(Place from, nb::handle costs) {
        Entries entries(costs);
        double offset = 0;
        bool is_read = false;
        const Place reached = for_each(from, [&](Lexer& lexer) {
            if (is_read) return false;
            read_label(lexer);
            if (!read_terms(lexer, terms)) return false;
            double constant = 1;
            Lexer ahead = lexer;
            if (ahead.sign(constant) && ahead.number(constant))
                lexer = ahead;
            else
                constant = 0;
            if (!lexer.end_of_line() || !is_before_rows(lexer)) return false;
            add_terms(entries, 0, lexer.line - 1);
            offset = constant;
            return is_read = true;
        });
        entries.flush();
        return {reached, offset};
    }

    // Rows such as `name: 2 x + y <= 3`, numbered from `row`. Also returns the next number.
    std::pair<Place, int> rows(Place from, int row, nb::dict labels, nb::handle matrix,
                               nb::handle row_bounds) {
        Entries entries(matrix), bounds(row_bounds);
        Names row_names(labels);
        const Place reached = for_each(from, [&](Lexer& lexer) {
            const Word label = read_label(lexer);
            Limits limits;
            if (!read_terms(lexer, terms) || !read_limit(lexer, limits) || !lexer.end_of_line())
                return false;
            if (!label.empty() && row_names.insert(label, row) != row) return false;
            add_terms(entries, row, lexer.line - 1);
            limits.add_to(bounds, row++, lexer.line - 1);
            return true;
        });
        entries.flush(), bounds.flush();
        return {reached, row};
    }

    // Lines such as `x free`, `x <= 4` and `-inf <= x <= 4`.
    Place bounds(Place from, nb::handle column_bounds) {
        Entries entries(column_bounds);
        const Place reached = for_each(from, [&](Lexer& lexer) {
            Word name;
            Limits limits;
            if (!read_bound(lexer, name, limits) || !lexer.end_of_line()) return false;
            limits.add_to(entries, columns.insert(name), lexer.line - 1);
            return true;
        });
        entries.flush();
        return reached;
    }

    // Lines of names, as under General and Binary.
    Place names(Place from, nb::set listed) {
        std::vector<Word> found;
        return for_each(from, [&](Lexer& lexer) {
            found.clear();
            do {
                if (!lexer.name(found.emplace_back())) return false;
            } while (!lexer.end_of_line());
            for (const Word name : found) listed.add(columns.insert(name));
            return true;
        });
    }

  private:
    nb::bytes text;
    Spelling spelling;
    Names columns;
    std::vector<Term> terms;

    // Lets `take` read one statement after another, to the end of a line, until it declines one.
    template <class Take>
    Place for_each(Place from, Take take) {
        const char* base = text.c_str();
        Lexer lexer{&spelling, base + from.first, base + text.size(), from.second};
        while (take(lexer)) from = {lexer.p - base, lexer.line};
        return from;
    }

    void add_terms(Entries& entries, int row, int line) {
        for (const Term& term : terms)
            entries.add(row, columns.insert(term.name), term.coefficient, line);
    }

    // Whether the heading of the rows is all that the next line holds.
    static bool is_before_rows(Lexer lexer) {
        lexer.skip();
        const int line = lexer.line;
        const bool is_heading = (lexer.keyword("subject") && lexer.keyword("to")) ||
                                (lexer.keyword("such") && lexer.keyword("that")) ||
                                lexer.keyword("st") || lexer.keyword("s.t.");
        return is_heading && lexer.line == line && lexer.end_of_line();
    }

    static bool read_limit(Lexer& lexer, Limits& limits) {
        int way;
        double value;
        return lexer.comparison(way) && lexer.limit(value) && limits.set(way, value);
    }

    static bool read_bound(Lexer& lexer, Word& name, Limits& limits) {
        if (lexer.name(name)) {
            if (!lexer.keyword("free")) return read_limit(lexer, limits);
            return limits.set(-1, -INFINITY) && limits.set(1, INFINITY);
        }
        int way;
        double value;
        if (!lexer.limit(value) || !lexer.comparison(way) || !lexer.name(name)) return false;
        Lexer ahead = lexer;
        if (!limits.set(-way, value)) return false;
        return ahead.comparison(way) ? read_limit(lexer, limits) : ahead.is_at_token();
    }
};

}  // namespace

void bind_lp(nb::module_& module) {
    nb::class_<Statements>(module, "LPStatements")
        .def(nb::init<nb::bytes, bool, std::vector<std::string>, nb::dict>())
        .def("objective", &Statements::objective)
        .def("rows", &Statements::rows)
        .def("bounds", &Statements::bounds)
        .def("names", &Statements::names);
}

}  // namespace gpulp::files
