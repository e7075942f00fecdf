// The names that the configuration, messages and statistics use.
#pragma once

#include "dsp/math/types.h"

#include <gnuradio/otfs_isac/link_settings.h>

#include <array>

namespace gr::otfs_isac::dsp {

inline constexpr std::array modulation_names{"bpsk", "qpsk", "16qam", "64qam", "256qam"};
inline constexpr std::array code_rate_names{"1/2", "2/3", "3/4", "1", "5/6"};

template <typename Names>
size_t index_of_name(const char* what, const std::string& name, const Names& names)
{
    std::string choices;
    for (size_t index = 0; index < names.size(); ++index) {
        if (name == names[index]) {
            return index;
        }
        choices += (index > 0 ? ", " : "") + std::string(names[index]);
    }
    throw std::invalid_argument(what + (" is \"" + name + "\", and must be one of ") + choices);
}

inline Modulation modulation_named(const std::string& name)
{
    return Modulation(index_of_name("modulation", name, modulation_names));
}

inline CodeRate code_rate_named(const std::string& name)
{
    return CodeRate(index_of_name("code_rate", name, code_rate_names));
}

} // namespace gr::otfs_isac::dsp
