// The orders at which the search changes its method. No bound depends on them.
#pragma once

#include "linalg/scalar.hpp"

namespace mateq::tuning {

// The largest orders for wide arithmetic, in which a Schur form of order 160 takes seconds.
inline constexpr Index widest_solve = 160;    // A solve needs a few of those forms,
inline constexpr Index widest_start = 80;     // a first Riccati solution one of twice the order,
inline constexpr Index widest_newton = 40;    // a formula one for each of many damped steps,
inline constexpr Index widest_marginal = 32;  // and a marginal solution some dozens.
inline constexpr Index widest_analysis = 40;  // An estimate solves dozens of times.
inline constexpr Index widest_critical = 64;  // In entries of X: it factors Kronecker matrices.

// In entries of X: a proof through the Kronecker matrix then takes a few tenths of a second.
inline constexpr Index largest_kronecker_proof = 1024;

// Below this, conversions and extra refinement cost more than single precision saves.
inline constexpr Index least_single = 128;
// Below this, the products with the factors of G are too small to beat those with G.
inline constexpr Index least_factored_g = 64;
// Below this, a step of doubling costs too little to be worth a test of its rank.
inline constexpr Index least_low_rank = 32;
// Below this, a residual that turns out too shallow costs less than a forecast of its depth.
inline constexpr Index least_depth_forecast = 32;
// Below this, a witness costs too little to be worth the looser bound that X itself gives.
inline constexpr Index least_own_witness = 128;
// From here a step with an old derivative of a formula costs a fraction of a factorization.
inline constexpr Index least_coasting = 100;
// From here the best Cayley shift saves more than the third of a step that finding it costs.
inline constexpr Index least_tuned_shift = 32;
// Beyond this, QZ of order 2 n takes many times as long as the rest, and is kept for an E.
inline constexpr Index largest_quick_qz = 400;
// Up to here factoring again is so cheap that the analysis asks for 13 digits and not 8.
inline constexpr Index largest_fine_analysis = 32;

// In real numbers of X: one adjoint solve for each entry then takes seconds, and 200 MB.
inline constexpr Index largest_vector_majorant = 4096;
// In entries of X: up to here products of balls are so cheap that a box of data gets 20 more bits.
inline constexpr Index largest_deep_box = 1024;
// Beyond this, every further method for a box of data costs seconds, and must promise a gain.
inline constexpr Index largest_thorough_box = 400;

}  // namespace mateq::tuning
