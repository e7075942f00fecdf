#pragma once

#include <optional>

namespace gr::otfs_isac {

/// The stage that takes the radio's own flaws, and interference, out of what was received.
struct FrontEndSettings {
    /// Empty: on for the coherent method with dwells of several frames, or with static removal.
    std::optional<bool> enabled;
};

} // namespace gr::otfs_isac
