// Calls a formula's program on NumPy arrays. gpulp/_formulas/program.py describes its parts, and
// gpulp/_formulas/device.py does the same for CuPy. This is C++ because a call takes a microsecond.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cstring>
#include <optional>
#include <vector>

#include "module.h"

namespace gpulp {
namespace {

constexpr Index least_unlocked_work = 20'000;  // entries times instructions; less keeps the GIL

enum class Kind { record, setting, number, array };

struct Read {
    explicit Read(nb::handle read)
        : owner(nb::cast<int>(read.attr("owner"))),
          key(read.attr("key")),
          kind(Kind(nb::cast<int>(read.attr("kind")))),
          expected(read.attr("expected")),
          items(nb::cast<int>(read.attr("items"))),
          axes(nb::cast<int>(read.attr("axes"))),
          planes(nb::cast<int>(read.attr("planes"))),
          extent(nb::cast<int>(read.attr("extent"))),
          operand(nb::cast<int>(read.attr("operand"))),
          as_long_as(nb::cast<int>(read.attr("as_long_as"))) {}

    int owner;
    nb::object key;
    Kind kind;
    nb::object expected;
    int items, axes, planes, extent, operand, as_long_as;
};

struct Output {
    explicit Output(nb::handle output)
        : dtype(output.attr("dtype")),
          axes(nb::cast<int>(output.attr("axes"))),
          planes(nb::cast<int>(output.attr("planes"))),
          lengths(nb::cast<std::vector<int>>(output.attr("lengths"))),
          operand(nb::cast<int>(output.attr("operand"))) {}

    nb::object dtype;
    int axes, planes;
    std::vector<int> lengths;
    int operand;
};

// Returns the number of members. The array outlives the call, so its buffer need not be held.
Index describe(nb::handle array, Operand& operand, int& axes, Index& planes) {
    Py_buffer view;
    if (PyObject_GetBuffer(array.ptr(), &view, PyBUF_STRIDES)) throw nb::python_error();
    axes = view.ndim, planes = axes == 3 ? view.shape[1] : 1;
    const Index members = axes > 1 ? view.shape[0] : 1;
    operand = {static_cast<char*>(view.buf), members == 1 ? 0 : view.strides[0],
               axes == 3 ? view.strides[1] : 0, axes ? view.strides[axes - 1] : 0,
               axes ? view.shape[axes - 1] : 1};
    if (operand.length == 1) operand.stride = view.itemsize;
    PyBuffer_Release(&view);
    return members;
}

class Formula {
  public:
    Formula(nb::handle program, const std::string& instruction_set)
        : table(table_for(instruction_set)), name(nb::cast<std::string>(program.attr("name"))) {
        const nb::module_ numpy = nb::module_::import_("numpy");
        ndarray = numpy.attr("ndarray"), empty = numpy.attr("empty");
        const auto bytes = nb::cast<nb::bytes>(program.attr("code").attr("tobytes")());
        code.resize(bytes.size() / sizeof(Instruction));
        std::memcpy(code.data(), bytes.c_str(), bytes.size());
        for (nb::handle read : program.attr("reads")) reads.emplace_back(read);
        for (nb::handle output : program.attr("outputs")) outputs.emplace_back(output);
    }

    // A list of the outputs; None if the arguments are not of the kinds that were traced.
    nb::object run(nb::handle arguments) const {
        FormulaCall call;
        call.code = code.data(), call.instructions = code.size(), call.members = 1;
        std::vector<nb::object> values;
        values.reserve(reads.size());
        for (const Read& read : reads) {
            values.push_back(read.owner < 0 ? nb::borrow(arguments)
                                            : part_of(values[read.owner], read.key));
            if (!bind(read, values.back(), call)) return nb::none();
        }
        Index longest = 1;
        for (const Read& read : reads) {
            if (read.kind != Kind::array) continue;
            const Index length = call.operands[read.operand].length;
            if (length != call.operands[read.as_long_as].length) refuse("lengths");
            longest = std::max(longest, length);
        }
        nb::list results;
        for (const Output& output : outputs) results.append(allocate(output, call));
        std::optional<nb::gil_scoped_release> unlocked;
        if (call.members * longest * call.instructions >= least_unlocked_work) unlocked.emplace();
        table.run_formula(call);
        unlocked.reset();
        return results;
    }

  private:
    const Table& table;
    std::string name;
    nb::object ndarray, empty;
    nb::str dtype{nb::steal<nb::str>(PyUnicode_InternFromString("dtype"))};
    std::vector<Instruction> code;
    std::vector<Read> reads;
    std::vector<Output> outputs;

    [[noreturn]] void refuse(const std::string& what) const {
        throw nb::value_error((name + " was given arrays whose " + what + " differ").c_str());
    }

    static nb::object part_of(nb::handle owner, nb::handle key) {
        if (PyUnicode_Check(key.ptr())) return nb::getattr(owner, key);
        return nb::borrow(PyTuple_GetItem(owner.ptr(), PyLong_AsLong(key.ptr())));
    }

    bool bind(const Read& read, nb::handle value, FormulaCall& call) const {
        switch (read.kind) {
            case Kind::record:
                return value.type().is(read.expected) &&
                       (!PyTuple_Check(value.ptr()) || PyTuple_Size(value.ptr()) == read.items);
            case Kind::setting:
                return value.type().is(read.expected.type()) && value.equal(read.expected);
            case Kind::number:
                if (!PyFloat_Check(value.ptr())) return false;
                call.operands[read.operand].value = PyFloat_AsDouble(value.ptr());
                return true;
            case Kind::array:
                break;
        }
        if (!value.type().is(ndarray) || !nb::getattr(value, dtype).equal(read.expected))
            return false;
        Operand& operand = call.operands[read.operand];
        int axes;
        Index planes;
        const Index members = describe(value, operand, axes, planes);
        if (axes != read.axes || planes != read.planes) return false;
        if (std::min<Index>(operand.length, 2) != read.extent) return false;
        if (members != 1 && call.members != 1 && members != call.members) refuse("members");
        if (members != 1) call.members = members;
        return true;
    }

    nb::object allocate(const Output& output, FormulaCall& call) const {
        const auto length_of = [&](int at) { return at < 0 ? 1 : call.operands[at].length; };
        Index length = 0, planes;
        for (const int operand : output.lengths) length += length_of(operand);
        const nb::object shape = output.axes == 3
                                     ? nb::make_tuple(call.members, output.planes, length)
                                 : output.axes == 2 ? nb::make_tuple(call.members, length)
                                 : output.axes == 1 ? nb::make_tuple(length)
                                                    : nb::make_tuple();
        const nb::object array = empty(shape, output.dtype);
        Operand part;
        int axes, at = output.operand;
        describe(array, part, axes, planes);
        for (const int operand : output.lengths) {
            call.operands[at++] = part;
            part.data += length_of(operand) * part.stride;
        }
        return array;
    }
};

}  // namespace

void bind_formulas(nb::module_& module) {
    nb::class_<Formula>(module, "Formula")
        .def(nb::init<nb::handle, const std::string&>())
        .def("run", &Formula::run);
}

}  // namespace gpulp
