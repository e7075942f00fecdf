#include <gnuradio/otfs_isac/modulator.h>

int main()
{
    const gr::otfs_isac::Waveform waveform{5.8e9, 1e6, 16, 8, 128, 12};
    const auto block = gr::otfs_isac::modulator::make(waveform, 2);
    return block->output_signature()->max_streams() == 2 ? 0 : 1;
}
