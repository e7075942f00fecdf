#include "dsp/radar/reference_methods/echo_subtraction.h"

#include "dsp/math/linear_algebra.h"

#include <numeric>

namespace gr::otfs_isac::dsp {

double subtract_echo(Observation& observation, const Echo& echo)
{
    observation.place(0, {0, echo.delay, echo.doppler, echo.sine}, nullptr);
    const size_t terms = observation.terms();
    const TermProducts products = observation.products(0, 0);
    std::array<cf64, term::count * term::count> inverse;
    for (size_t row = 0; row < terms; ++row) {
        std::copy_n(products[row].begin(), terms, &inverse[row * terms]);
        // A term that is zero, such as the angle's with one antenna, gets no weight.
        inverse[row * terms + row] =
            products[row][row].real() > 0 ? products[row][row] * (1 + 1e-6) : 1;
    }
    invert_positive_definite(inverse.data(), terms);
    const Terms projections = observation.project(0);
    Terms weights{};
    for (size_t row = 0; row < terms; ++row) {
        weights[row] = std::inner_product(projections.begin(), projections.begin() + terms,
                                          &inverse[row * terms], cf64());
    }
    observation.subtract(0, weights);
    return std::abs(projections[term::signal]) /
           std::sqrt(products[term::signal][term::signal].real());
}

} // namespace gr::otfs_isac::dsp
