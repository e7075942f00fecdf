#include "dsp/link/model/delay_profile.h"

#include "dsp/math/kernels/vectors.h"

#include <numeric>

namespace gr::otfs_isac::dsp {

double DelayProfile::power(size_t term) const
{
    return std::reduce((*this)[term], (*this)[term + 1]);
}

double DelayProfile::power() const { return std::reduce((*this)[0], (*this)[d_terms]); }

void DelayProfile::sum(std::vector<float>& out) const
{
    std::fill(out.begin(), out.end(), 0.0F);
    for (size_t term = 0; term < d_terms; ++term) {
        vectors::combine(out.data(), 1, (*this)[term], out.data(), d_taps);
    }
}

void DelayProfile::add(const DelayProfile& other, float weight, ptrdiff_t later)
{
    set_terms(std::max(d_terms, other.d_terms));
    const size_t lost = std::min(size_t(std::abs(later)), d_taps);
    for (size_t term = 0; term < other.d_terms; ++term) {
        float* const target = (*this)[term] + (later > 0 ? lost : 0);
        vectors::combine(target, weight, other[term] + (later > 0 ? 0 : lost), target,
                         d_taps - lost);
    }
}

} // namespace gr::otfs_isac::dsp
