#pragma once

#include "dsp/simulation/air/signals/sent_history.h"

#include <gnuradio/otfs_isac/channel_settings.h>

#include <memory>
#include <mutex>

namespace gr::otfs_isac::dsp {

/// The radios and the air between the transmit array and both receivers. It knows nothing of
/// frames.
///
/// Output sample n is time n / sample rate, as input sample n is. The blocks lie at fixed times, so
/// the output does not depend on how the input is cut. A moving echo falls silent once its delay is
/// past twice the longest starting delay plus `spare_history_samples`, or well below zero.
class Channel
{
public:
    static constexpr size_t window_samples = air::window_samples;
    static constexpr size_t block_samples = air::block_samples;
    static constexpr size_t spare_history_samples = 4096;

    explicit Channel(const ChannelSettings& settings);
    ~Channel();
    Channel(const Channel&) = delete;
    Channel& operator=(const Channel&) = delete;

    /// Takes up to `count` samples of each antenna, from `offset` on. Returns how many it took,
    /// which is fewer once it has enough for a block.
    size_t write(const cf32* const* tx, size_t offset, size_t count);

    /// Computes the next block, if the input for it is there. With `input_ended`, silence follows
    /// what was written, and the outputs end when the input did.
    bool compute_block(bool input_ended);

    /// The last block computed.
    const cf32* radar(size_t antenna) const;
    size_t radar_samples() const;
    const cf32* link(size_t antenna = 0) const;
    size_t link_samples() const;

    /// From the next block on, the scene is this one, at the time that the stream has reached.
    /// Any thread may call it. It throws std::invalid_argument, and changes nothing, if the scene
    /// is not valid or has another carrier, sample rate or number of antennas.
    void set_scene(const ChannelSettings& settings);

    /// Says that the input of this antenna has been scaled by `amplitude`, for a gain that really
    /// comes after the transmitter's flaws. They then keep their level beside the signal.
    void set_transmit_gain(size_t antenna, float amplitude);

    /// Forgets the samples inside, so that the next one in is the next one out. Time goes on.
    void forget_stream();
    /// The same, and starts the present scene again at time 0.
    void restart();

    /// The first scene, for what cannot change.
    const ChannelSettings& settings() const { return d_first_settings; }

private:
    struct Scene;

    void adopt_next_scene();

    ChannelSettings d_first_settings;
    std::unique_ptr<Scene> d_scene;
    std::mutex d_next_mutex;
    std::unique_ptr<Scene> d_next_scene;

    std::vector<air::Samples> d_input; ///< The window
    std::vector<float> d_transmit_gains;
    air::SentHistory d_sent;
    size_t d_input_filled = air::guard_samples;
    uint64_t d_written = 0;
    uint64_t d_block_start = 0;
};

} // namespace gr::otfs_isac::dsp
