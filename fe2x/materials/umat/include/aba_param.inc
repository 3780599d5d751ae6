      implicit real*8(a-h,o-z)
      parameter (nprecd=2)
