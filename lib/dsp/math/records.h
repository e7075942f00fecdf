// Results that leave C++ as dictionaries. A record has a member for_each_field(field), which calls
// field(name, value) with numbers, text, optionals, sequences or other records.
#pragma once

#include <optional>
#include <string_view>
#include <type_traits>

namespace gr::otfs_isac::dsp {

struct AnyField {
    template <typename T>
    void operator()(const char* name, const T& value) const;
};

template <typename T, typename = void>
inline constexpr bool is_record = false;
template <typename T>
inline constexpr bool is_record<T, decltype(std::declval<T>().for_each_field(AnyField()))> = true;

template <typename T>
inline constexpr bool is_optional = false;
template <typename T>
inline constexpr bool is_optional<std::optional<T>> = true;

template <typename T>
inline constexpr bool is_text = std::is_convertible_v<T, std::string_view>;

} // namespace gr::otfs_isac::dsp
