// The ordinary tokens of a CPLEX LP file, as gpulp/_io/lp_tokens.py defines them.
#pragma once

#include <algorithm>
#include <cstring>
#include <string>

#include "scanning.h"

namespace gpulp::files {

struct Spelling {
    bool is_spaced;                     // whether only blanks end a name, as in Gurobi's files
    std::vector<std::string> reserved;  // sorted: the words that open a heading, and "inf"
    size_t longest = 0;

    Spelling(bool is_spaced, std::vector<std::string> words)
        : is_spaced(is_spaced), reserved(std::move(words)) {
        std::sort(reserved.begin(), reserved.end());
        for (const auto& word : reserved) longest = std::max(longest, word.size());
    }

    bool is_reserved(Word word) const {
        // Most names end in two digits, or in a bracket, which no such word does.
        const auto is_numbered = [&] { return is_digit(word[word.size() - 2]); };
        if (word.size() > longest || word.size() < 2 || is_numbered()) return false;
        return std::binary_search(reserved.begin(), reserved.end(), in_lower_case(word));
    }

    static std::string in_lower_case(Word word) {
        std::string lower(word);
        for (char& c : lower) c = c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
        return lower;
    }
};

// A place in the text. A method that does not find its token leaves the lexer before it.
struct Lexer {
    const Spelling* spelling;
    const char *p, *end;  // the text ends with a line feed, and a NUL after that
    int line;

    // Goes past blanks, comments and line ends.
    void skip() {
        for (; is_blank(*p) || *p == '\n' || *p == '\\'; ++p) {
            if (*p == '\\') p = std::strchr(p, '\n');
            line += *p == '\n';
        }
    }

    bool end_of_line() {
        while (is_blank(*p)) ++p;
        if (*p != '\n' && *p != '\\') return false;
        p = std::strchr(p, '\n') + 1;
        ++line;
        return true;
    }

    bool is_at_token() const { return !is_unusual(p); }

    bool colon() { return skip(), take(':'); }

    // Multiplies `value` by a sign, if there is one.
    bool sign(double& value) {
        skip();
        if (*p == '-') value = -value;
        return take('-') || take('+');
    }

    // Multiplies `value` by a finite number, if there is one.
    bool number(double& value) {
        skip();
        double found;
        const char* stop = read_number(p, end, found);
        if (!stop) return false;
        p = stop, value *= found;
        return true;
    }

    // A number with its sign, or infinity.
    bool limit(double& value) {
        value = 1;
        sign(value);
        if (number(value)) return true;
        value *= INFINITY;
        return keyword("inf") || keyword("infinity");
    }

    // The way is -1 for at least, 0 for equal, and 1 for at most.
    bool comparison(int& way) {
        skip();
        if (take('='))
            way = take('<') ? 1 : take('>') ? -1 : (take('='), 0);
        else if (take('<'))
            way = 1, take('=');
        else if (take('>'))
            way = -1, take('=');
        else
            return false;
        return true;
    }

    bool name(Word& found) {
        found = word();
        if (found.empty() || spelling->is_reserved(found)) return false;
        p += found.size();
        return true;
    }

    bool keyword(Word wanted) {
        const Word found = word();
        if (found.size() != wanted.size() || Spelling::in_lower_case(found) != wanted) return false;
        p += found.size();
        return true;
    }

    // The name or keyword that comes next; empty if there is none, or it is not ordinary.
    Word word() {
        skip();
        const char first = *p | ('a' - 'A');
        if (!(first >= 'a' && first <= 'z') && *p != '_' && *p != '~') return {};
        const char* q = p + 1;
        while (const char* next = spelling->is_spaced ? past_spaced(q) : past_compact(q)) q = next;
        return is_unusual(q) ? Word() : Word(p, q - p);
    }

  private:
    bool take(char wanted) { return *p == wanted && (++p, true); }

    // A control character, or the start of what may be one of Unicode's spaces.
    static bool is_unusual(const char* q) {
        const unsigned char c = q[0], next = q[1];
        if (c < 0x80) return c < ' ' && c != '\t' && c != '\n';
        return c == 0xC2 || (c == 0xE1 && next == 0x9A) || (c == 0xE2 && next <= 0x81) ||
               (c == 0xE3 && next == 0x80);
    }

    static bool ends_any_name(const char* q) {
        return static_cast<unsigned char>(*q) <= ' ' || *q == '\\' || is_unusual(q);
    }

    // These return the end of the piece of a name at q; null if the name has ended.
    static const char* past_spaced(const char* q) {
        if (*q == ':' && is_unusual(q + 1)) return q + 1;
        return ends_any_name(q) || (*q == ':' && ends_any_name(q + 1)) ? nullptr : q + 1;
    }

    static const char* past_compact(const char* q) {
        switch (*q) {
            case '[':
                return past_brackets(q, '[', ']');
            case '(':
                return past_brackets(q, '(', ')');
            case '+':
            case '-':
            case '*':
            case '^':
            case '<':
            case '>':
            case '=':
            case ':':
                return nullptr;
            default:
                return ends_any_name(q) ? nullptr : q + 1;
        }
    }

    // Brackets nest two deep. One that is not closed so is a character like any other.
    static const char* past_brackets(const char* start, char opening, char closing) {
        int depth = 0;
        const char* q = start;
        for (; !ends_any_name(q) && depth <= 2; ++q) {
            depth += (*q == opening) - (*q == closing);
            if (depth == 0) return q + 1;
        }
        return is_unusual(q) ? q : start + 1;
    }
};

}  // namespace gpulp::files
