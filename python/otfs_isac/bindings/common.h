#pragma once

#include "dsp/math/types.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <mutex>

namespace py = pybind11;

namespace gr::otfs_isac::bindings {

/// Accepts any numeric dtype and memory layout, copying only where it must.
template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using ComplexArray = Array<dsp::cf32>;

/// Call first in every module: its std::invalid_argument then reaches Python as InputError.
inline void translate_errors()
{
    py::register_local_exception_translator([](std::exception_ptr thrown) {
        try {
            std::rethrow_exception(std::move(thrown));
        } catch (const std::invalid_argument& error) {
            const py::object type =
                py::module_::import("gnuradio.otfs_isac.support.errors").attr("InputError");
            PyErr_SetString(type.ptr(), error.what());
        }
    });
}

/// For an object that works without the GIL. Waiting for its lock with the GIL held could deadlock.
inline std::unique_lock<std::mutex> lock_without_gil(std::mutex& mutex)
{
    const py::gil_scoped_release released;
    return std::unique_lock(mutex);
}

/// Requires the shape (rows, columns). A negative count accepts any.
inline void require_shape(const py::array& array, const char* name, py::ssize_t rows,
                          py::ssize_t columns)
{
    if (array.ndim() == 2 && (rows < 0 || array.shape(0) == rows) &&
        (columns < 0 || array.shape(1) == columns)) {
        return;
    }
    const auto text = [](py::ssize_t count) { return count < 0 ? "any" : std::to_string(count); };
    throw std::invalid_argument(std::string(name) + " has shape " +
                                std::string(py::str(array.attr("shape"))) + ", not (" + text(rows) +
                                ", " + text(columns) + ")");
}

/// A pointer to each row of a two-dimensional array.
template <typename T>
std::vector<T*> row_pointers(T* data, const py::array& array)
{
    std::vector<T*> rows(array.shape(0));
    for (size_t row = 0; row < rows.size(); ++row) {
        rows[row] = data + row * array.shape(1);
    }
    return rows;
}

} // namespace gr::otfs_isac::bindings
