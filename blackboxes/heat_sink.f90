! A plate-fin heat sink in still air.
!
! It reads heat_sink.inp, a deck of three cards with fixed columns, and writes heat_sink.out.
!   card 1   A72           a title
!   card 2   I5, 3F10.0    the number of fins; their thickness, height and length (mm)
!   card 3   3F10.0        the base's width (mm), the power (W), the air's temperature (C)
program heat_sink
  implicit none
  integer, parameter :: dp = kind(1.0d0)
  real(dp), parameter :: mm = 1.0e-3_dp, base_thickness = 4 * mm
  real(dp), parameter :: metal_density = 2700, metal_conductivity = 200
  real(dp), parameter :: air_conductivity = 0.028_dp, viscosity = 1.8e-5_dp, diffusivity = 2.6e-5_dp
  character(len=72) :: title
  integer :: fins, step, deck, listing
  real(dp) :: thickness, height, length, width, power, air, gap, rise

  open (newunit=deck, file='heat_sink.inp', status='old')
  read (deck, '(A72 / I5, 3F10.0 / 3F10.0)') title, fins, thickness, height, length, width, power, air
  thickness = thickness * mm
  height = height * mm
  length = length * mm
  width = width * mm
  gap = (width - fins * thickness) / (fins - 1)
  if (gap <= 0) error stop 'the fins do not fit on the base'

  open (newunit=listing, file='heat_sink.out', status='replace')
  write (listing, '(A)') trim(title)
  ! The draught depends on the temperature, and the temperature on the draught.
  rise = 50
  do step = 1, 40
    rise = sqrt(rise * power / conductance(rise))
    write (listing, '(A, I3, A, 1PD18.10)') ' STEP', step, '   BASE TEMPERATURE (C) =', air + rise
  end do
  write (listing, '(A, 1PD18.10)') ' MASS (G) =', &
    1000 * metal_density * length * (width * base_thickness + fins * thickness * height)

contains

  ! In W/K: natural convection between parallel plates, times the fins' efficiency.
  real(dp) function conductance(excess)
    real(dp), intent(in) :: excess
    real(dp) :: elenbaas, film, slenderness

    elenbaas = 9.81_dp / (air + 273.15_dp) * excess * gap**4 / (viscosity * diffusivity * length)
    film = air_conductivity / gap / sqrt(576 / elenbaas**2 + 2.873_dp / sqrt(elenbaas))
    slenderness = height * sqrt(2 * film / (metal_conductivity * thickness))
    conductance = film * length * ((fins - 1) * gap + 2 * fins * height * tanh(slenderness) / slenderness)
  end function conductance

end program heat_sink
