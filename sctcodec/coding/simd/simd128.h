/* The vector operations in WebAssembly's SIMD128. plain.h defines them. */

#include <wasm_simd128.h>

SCT_VECTOR_TYPES(16)

/* The pseudo-minimum gives its first operand unless the second is less, and so does not spread NaN. */
SCT_OP floats at_most(floats x, floats bound) { return (floats)wasm_f32x4_pmin((v128_t)bound, (v128_t)x); }
SCT_OP floats at_least(floats x, floats bound) { return (floats)wasm_f32x4_pmax((v128_t)bound, (v128_t)x); }
SCT_OP floats square_root_of(floats x) { return (floats)wasm_f32x4_sqrt((v128_t)x); }
SCT_OP floats swap_pairs(floats x) { return __builtin_shufflevector(x, x, 1, 0, 3, 2); }

SCT_OP void transpose(floats* x) {
    floats a = __builtin_shufflevector(x[0], x[1], 0, 4, 1, 5), b = __builtin_shufflevector(x[0], x[1], 2, 6, 3, 7);
    floats c = __builtin_shufflevector(x[2], x[3], 0, 4, 1, 5), d = __builtin_shufflevector(x[2], x[3], 2, 6, 3, 7);
    x[0] = __builtin_shufflevector(a, c, 0, 1, 4, 5), x[1] = __builtin_shufflevector(a, c, 2, 3, 6, 7);
    x[2] = __builtin_shufflevector(b, d, 0, 1, 4, 5), x[3] = __builtin_shufflevector(b, d, 2, 3, 6, 7);
}

SCT_OP int32_t sum_ints(ints x) {
    ints two = WRAPPING_SUM(x, __builtin_shufflevector(x, x, 2, 3, 0, 1));
    return (uint32_t)two[0] + two[1];
}

SCT_OP ints pair_products(shorts a, shorts b) { return (ints)wasm_i32x4_dot_i16x8((v128_t)a, (v128_t)b); }
SCT_OP shorts rounded_products(shorts a, shorts b) { return (shorts)wasm_i16x8_q15mulr_sat((v128_t)a, (v128_t)b); }

SCT_OP shorts clamp_to_high(ints x, int top) {
    return (shorts)wasm_i32x4_shl(wasm_i32x4_min(wasm_i32x4_max((v128_t)x, wasm_i32x4_splat(0)), wasm_i32x4_splat(top)),
                                  16);
}

SCT_OP void store_clamped_bytes(uint8_t* out, const ints* x) {
    v128_t first = wasm_i16x8_narrow_i32x4((v128_t)x[0], (v128_t)x[1]);
    v128_t second = wasm_i16x8_narrow_i32x4((v128_t)x[2], (v128_t)x[3]);
    wasm_v128_store(out, wasm_u8x16_min(wasm_u8x16_narrow_i16x8(first, second), wasm_i8x16_splat(127)));
}

typedef ints Dots;

SCT_OP Dots add_dots(Dots sums, const uint8_t* inputs, const int8_t* weights, const int16_t* wide) {
    ints four = (ints)wasm_u16x8_extend_low_u8x16(wasm_v128_load32_zero(inputs));
    return sums + pair_products((shorts)__builtin_shufflevector(four, four, 0, 0, 0, 0), SHORTS_AT(wide)) +
           pair_products((shorts)__builtin_shufflevector(four, four, 1, 1, 1, 1), SHORTS_AT(wide + 8));
}

SCT_OP ints finish_dots(Dots sums) { return sums; }

SCT_OP longs widen(const int32_t* values) { return (longs)wasm_u64x2_load32x2(values); }
SCT_OP v128_t low_halves(longs x) { return wasm_i32x4_shuffle((v128_t)x, (v128_t)x, 0, 2, 0, 2); }
SCT_OP longs long_products(longs a, longs b) {
    return (longs)wasm_i64x2_extmul_low_i32x4(low_halves(a), low_halves(b));
}

typedef struct {
    longs value;
    uint64_t excess;
} Factor;

SCT_OP Factor factor_of(int32_t value) { return (Factor){(longs)wasm_i32x4_splat(value), 0}; }
SCT_OP longs add_multiples(longs sums, Factor factor, longs x) { return sums + long_products(factor.value, x); }
