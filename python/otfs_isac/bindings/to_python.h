#pragma once

#include "common.h"

#include "dsp/math/records.h"

namespace gr::otfs_isac::bindings {

/// Records become dicts, sequences lists, and empty optionals None.
template <typename T>
py::object to_python(const T& value)
{
    if constexpr (dsp::is_record<T>) {
        py::dict fields;
        value.for_each_field(
            [&](const char* name, const auto& field) { fields[name] = to_python(field); });
        return fields;
    } else if constexpr (dsp::is_optional<T>) {
        return value ? to_python(*value) : py::none();
    } else if constexpr (std::is_arithmetic_v<T> || dsp::is_text<T>) {
        return py::cast(value);
    } else {
        py::list items;
        for (const auto& item : value) {
            items.append(to_python(item));
        }
        return items;
    }
}

} // namespace gr::otfs_isac::bindings
