#pragma once

#include "dsp/math/records.h"

#include <pmt/pmt.h>

#include <iterator>
#include <vector>

namespace gr::otfs_isac {

/// Its keys keep this order.
inline pmt::pmt_t dictionary(std::initializer_list<std::pair<const char*, pmt::pmt_t>> entries)
{
    auto result = pmt::make_dict();
    for (auto entry = std::rbegin(entries); entry != std::rend(entries); ++entry) {
        result = pmt::dict_add(result, pmt::intern(entry->first), entry->second); // It prepends.
    }
    return result;
}

/// A PMT vector of convert(item).
template <typename T, typename Convert>
pmt::pmt_t list(const std::vector<T>& items, const Convert& convert)
{
    auto result = pmt::make_vector(items.size(), pmt::PMT_NIL);
    for (size_t index = 0; index < items.size(); ++index) {
        pmt::vector_set(result, index, convert(items[index]));
    }
    return result;
}

/// PMT's dictionaries list their keys last added first.
inline pmt::pmt_t reversed(pmt::pmt_t fields)
{
    auto result = pmt::make_dict();
    for (; pmt::is_pair(fields); fields = pmt::cdr(fields)) {
        result = pmt::dict_add(result, pmt::caar(fields), pmt::cdar(fields));
    }
    return result;
}

/// Records become dictionaries, sequences vectors, and empty optionals PMT_NIL.
template <typename T>
pmt::pmt_t to_message(const T& value)
{
    if constexpr (dsp::is_record<T>) {
        auto fields = pmt::make_dict();
        value.for_each_field([&](const char* name, const auto& field) {
            fields = pmt::dict_add(fields, pmt::intern(name), to_message(field));
        });
        return reversed(fields);
    } else if constexpr (dsp::is_optional<T>) {
        return value ? to_message(*value) : pmt::PMT_NIL;
    } else if constexpr (std::is_same_v<T, bool>) {
        return pmt::from_bool(value);
    } else if constexpr (std::is_integral_v<T>) {
        return pmt::from_long(long(value));
    } else if constexpr (std::is_floating_point_v<T>) {
        return pmt::from_double(value);
    } else if constexpr (dsp::is_text<T>) {
        return pmt::intern(value);
    } else {
        auto items =
            pmt::make_vector(std::distance(std::begin(value), std::end(value)), pmt::PMT_NIL);
        size_t index = 0;
        for (const auto& item : value) {
            pmt::vector_set(items, index++, to_message(item));
        }
        return items;
    }
}

} // namespace gr::otfs_isac
