#pragma once

#include "common.h"

#include <system_error>

namespace gr::otfs_isac::bindings {

/// As translate_errors, and std::system_error reaches Python as OSError with its errno.
inline void translate_file_errors()
{
    translate_errors();
    py::register_local_exception_translator([](std::exception_ptr thrown) {
        try {
            std::rethrow_exception(std::move(thrown));
        } catch (const std::system_error& error) {
            const py::object text =
                py::module_::import("os").attr("fsdecode")(py::bytes(error.what()));
            PyErr_SetObject(PyExc_OSError, py::make_tuple(error.code().value(), text).ptr());
        }
    });
}

} // namespace gr::otfs_isac::bindings
