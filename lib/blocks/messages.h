#pragma once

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

} // namespace gr::otfs_isac
