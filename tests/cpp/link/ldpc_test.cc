#include "dsp/link/coding/ldpc/code.h"
#include "dsp/link/coding/ldpc/encoder.h"

#include <gnuradio/otfs_isac/vector_path.h>

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

namespace gr::otfs_isac::dsp {
namespace {

/// One transport block, and its bits' LLRs after QPSK in white noise.
struct Trial {
    Trial(LdpcCode& code, const LdpcLayout& layout, double snr_db, unsigned seed)
        : bytes(layout.bytes), decoded(layout.bytes), coded(layout.coded_bits),
          llrs(layout.coded_bits), soft(layout.coded_bits)
    {
        std::mt19937 random(seed);
        std::generate(bytes.begin(), bytes.end(), random);
        code.encode(layout, bytes.data(), coded.data());
        const double snr = std::pow(10, snr_db / 10);
        std::normal_distribution<double> noise(0, 2 * std::sqrt(snr));
        for (size_t bit = 0; bit < coded.size(); ++bit) {
            llrs[bit] = float((coded[bit] ? 2 : -2) * snr + noise(random));
        }
    }

    size_t wrong_signs(const std::vector<float>& values) const
    {
        size_t wrong = 0;
        for (size_t bit = 0; bit < coded.size(); ++bit) {
            wrong += (values[bit] > 0) != bool(coded[bit]);
        }
        return wrong;
    }

    std::vector<uint8_t> bytes, decoded, coded;
    std::vector<float> llrs, soft;
};

TEST(Ldpc, EveryLiftingOfBothGraphsMeetsEveryCheck)
{
    size_t liftings = 0;
    for (size_t size = 2; size <= LdpcGraph::max_lifting; ++size) {
        if (LdpcGraph::lifting_at_least(size) != size) {
            EXPECT_THROW(LdpcGraph(BaseGraph::one, size), std::invalid_argument);
            continue;
        }
        ++liftings;
        std::mt19937 random(size);
        for (const BaseGraph base : {BaseGraph::one, BaseGraph::two}) {
            const LdpcGraph graph(base, size);
            std::vector<int8_t> word(graph.columns() * size);
            std::generate(word.begin(), word.end(), [&] { return int8_t(random() & 1); });
            add_ldpc_parity(graph, graph.rows(), word.data());
            for (size_t check = 0; check < graph.rows() * size; ++check) {
                int sum = 0;
                for (const LdpcGraph::Edge& edge : graph.row(check / size)) {
                    sum ^= word[edge.column * size + (check + edge.shift) % size];
                }
                ASSERT_EQ(sum, 0) << "lifting " << size << ", check " << check;
            }
        }
    }
    EXPECT_EQ(liftings, 51U);
}

TEST(Ldpc, EverySizeAndRateGivesALayoutThatDecodes)
{
    LdpcCode code(90000);
    for (size_t symbols = 130; symbols < 11000; symbols += symbols / 3) {
        for (const size_t bits : {2, 6, 8}) {
            for (const double rate : {0.1, 0.5, 2. / 3, 0.9}) {
                const LdpcLayout layout = LdpcLayout::for_rate(symbols * bits, bits, rate);
                EXPECT_LE(8.0 * layout.bytes, rate * layout.coded_bits + 1e-6);
                EXPECT_GE(8.0 * layout.bytes, 0.985 * rate * layout.coded_bits - 8);
                Trial trial(code, layout, 13, symbols);
                const auto outcome = code.decode(layout, trial.llrs.data(), trial.decoded.data());
                ASSERT_EQ(outcome.failed_blocks, 0U) << symbols << " " << bits << " " << rate;
                ASSERT_EQ(trial.decoded, trial.bytes);
            }
        }
    }
}

TEST(Ldpc, EveryVectorPathGivesThePlainOnesSoftBits)
{
    LdpcCode code(20000);
    const std::string usual = vector_path();
    for (const size_t coded_bits : {66, 402, 1402, 5002, 19998}) {
        for (const double snr_db : {0.0, 2.5}) {
            const LdpcLayout layout = LdpcLayout::for_rate(coded_bits, 2, 0.5);
            Trial trial(code, layout, snr_db, 1);
            trial.llrs[1] = NAN;
            trial.llrs[2] = INFINITY;
            trial.llrs[3] = 0.25F; // Half-way between two levels
            const auto run = [&](const std::string& path) {
                force_vector_path(path);
                const auto outcome = code.decode(layout, trial.llrs.data(), trial.decoded.data());
                code.posterior_llrs(trial.soft.data());
                return std::tuple(outcome.iterations, trial.decoded, trial.soft);
            };
            const auto plain = run("plain");
            for (const std::string& path : vector_paths()) {
                EXPECT_TRUE(run(path) == plain) << path << ", " << coded_bits << " bits";
            }
        }
    }
    force_vector_path(usual);
}

TEST(Ldpc, SoftOutputOfAFailedBlockImprovesOnItsInput)
{
    const LdpcLayout layout = LdpcLayout::for_rate(16896, 2, 0.5);
    LdpcCode code(layout.coded_bits);
    Trial trial(code, layout, 0.3, 2);
    ASSERT_EQ(code.decode(layout, trial.llrs.data(), trial.decoded.data()).failed_blocks, 1U);
    code.posterior_llrs(trial.soft.data());
    const auto wrong = double(trial.wrong_signs(trial.soft));
    EXPECT_LT(wrong, trial.wrong_signs(trial.llrs));

    double expected_wrong = 0;
    std::vector<float> extrinsic(layout.coded_bits);
    code.extrinsic_llrs(extrinsic.data());
    for (size_t bit = 0; bit < layout.coded_bits; ++bit) {
        expected_wrong += 1 / (1 + std::exp(std::abs(trial.soft[bit])));
        if (std::abs(trial.llrs[bit]) < 8) {
            ASSERT_NEAR(trial.llrs[bit] + extrinsic[bit], trial.soft[bit], 0.1);
        }
    }
    EXPECT_NEAR(expected_wrong / wrong, 1, 0.2);
}

TEST(Ldpc, ASecondTryWorksOnlyOnWhatFailed)
{
    const LdpcLayout layout = LdpcLayout::for_rate(40000, 4, 0.5);
    ASSERT_EQ(layout.blocks, 3U);
    LdpcCode code(layout.coded_bits);
    Trial trial(code, layout, 4, 3);
    const size_t split = layout.first_coded_bit(2);
    std::vector<float> early = trial.llrs;
    std::vector<float> late = trial.llrs;
    std::fill(early.begin() + ptrdiff_t(split), early.end(), 0);
    std::fill_n(late.begin(), split, 0);
    EXPECT_EQ(code.decode(layout, early.data(), trial.decoded.data()).failed_blocks, 1U);
    EXPECT_EQ(code.decode_again(late.data(), trial.decoded.data()).failed_blocks, 0U);
    EXPECT_EQ(trial.decoded, trial.bytes);
    code.extrinsic_llrs(trial.soft.data());
    EXPECT_EQ(trial.wrong_signs(trial.soft), 0U);
}

TEST(Ldpc, SureButWrongBitsAreMended)
{
    const LdpcLayout layout = LdpcLayout::for_rate(16896, 2, 0.5);
    LdpcCode code(layout.coded_bits);
    Trial trial(code, layout, 30, 4);
    for (size_t bit = 0; bit < layout.coded_bits; bit += 41) {
        trial.llrs[bit] *= -1;
    }
    EXPECT_EQ(code.decode(layout, trial.llrs.data(), trial.decoded.data()).failed_blocks, 0U);
    EXPECT_EQ(trial.decoded, trial.bytes);
}

TEST(Ldpc, NoiseIsGivenUpEarly)
{
    const LdpcLayout layout = LdpcLayout::for_rate(60000, 2, 0.75);
    LdpcCode code(layout.coded_bits);
    Trial trial(code, layout, -5, 5);
    const LdpcOutcome outcome = code.decode(layout, trial.llrs.data(), trial.decoded.data(), 100);
    EXPECT_EQ(outcome.failed_blocks, layout.blocks);
    EXPECT_LT(outcome.iterations, 15 * layout.blocks);
}

TEST(Ldpc, RefusesWhatDoesNotFit)
{
    EXPECT_THROW(LdpcLayout::for_rate(1000, 2, 1), std::invalid_argument);
    EXPECT_THROW(LdpcLayout::for_rate(1001, 2, 0.5), std::invalid_argument);
    EXPECT_THROW(LdpcLayout::for_rate(999, 3, 0.5), std::invalid_argument);
    EXPECT_THROW(LdpcLayout::for_rate(40, 2, 0.5), std::invalid_argument);
    EXPECT_THROW(LdpcCode(100).encode(LdpcLayout::for_rate(102, 2, 0.5), nullptr, nullptr),
                 std::invalid_argument);
}

} // namespace
} // namespace gr::otfs_isac::dsp
