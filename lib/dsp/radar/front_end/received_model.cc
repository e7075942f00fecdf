#include "dsp/radar/front_end/received_model.h"

namespace gr::otfs_isac::dsp {
namespace {

// Beyond this, 1 - cos(phi) is over -60 dB and would be taken for bursts.
constexpr double greatest_mean_sine = 0.04;
// Noise alone changes the filters by up to an eighth of the level.
constexpr double least_moving_share = 0.15;

} // namespace

ReceivedModel::ReceivedModel(const FrontEndLayout& layout, ThreadPool& pool)
    : stretch(layout, pool), spectrum(layout, pool.size()), returns(layout, spectrum, pool),
      spots(layout), motion(layout), flaws(layout, pool), tone_search(layout, spectrum),
      tones(layout), residual(layout)
{
}

void ReceivedModel::load(const RawFrame* frames, size_t count)
{
    stretch.load(frames, count, framing);
    explain();
}

void ReceivedModel::explain()
{
    flaws.apply(stretch);
    tones.subtract(stretch);
    returns.predict(stretch, flaws.inputs());
    motion.forget();
}

double ReceivedModel::compare()
{
    return residual.compare(stretch.received(), returns.prediction(), stretch.samples());
}

void ReceivedModel::weigh(double reference, bool learn_phase)
{
    residual.weigh(reference, learn_phase);
    if (residual.phase().follows() && std::abs(residual.phase().mean()) > greatest_mean_sine) {
        returns.rotate(residual.phase().mean_rotation());
        returns.predict(stretch, flaws.inputs());
        motion.forget();
        compare();
        residual.weigh(reference);
    }
}

double ReceivedModel::refit(size_t steps, double level)
{
    const float* weights = residual.bursts().weights();
    // The phase follower has taken its share of one of the error's real parts.
    const double relaxation =
        1 / (1 - residual.phase().share() / double(2 * stretch.received().size()));
    motion.start(returns.prediction(), stretch.samples());
    const double fall = returns.fit(weights, residual.weighted(), steps, relaxation) /
                        (residual.bursts().kept() * double(stretch.samples()));
    if (steps == 1 && fall > least_moving_share * level) {
        motion.fit(weights, residual.weighted(), relaxation, returns.prediction());
    }
    // The tones' fit reads the error from before that fall. To known tones that is noise, but while
    // it dominates, its own peaks would be taken for new ones.
    static const std::vector<double> none;
    const auto& found = fall < level / 2 ? tone_search.find(returns.periodogram()) : none;
    return fall + tones.refine(stretch, weights, residual.weighted(), found, level);
}

} // namespace gr::otfs_isac::dsp
